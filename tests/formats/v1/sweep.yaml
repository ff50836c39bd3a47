title: Two-stage against TDMA
deployments: 2
settings: {aps: 2, slots: 12}
algorithms: [two-stage, tdma]
vary:
  users: [4, 6]
metrics: [fair_rate]
