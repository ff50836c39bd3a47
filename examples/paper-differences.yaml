# The runs behind the reasons in docs/paper.md. Unless stated: K = 30, M = 3, T = 100.
# testbed sweep examples/paper-differences.yaml -o differences
title: Why some of the paper's claims differ
deployments: 20

algorithms:
  - {algorithm: joint, options: {other_starts: false}}
  - {algorithm: joint, options: {other_starts: false, aggregate: 2}}
  - two-stage
  - {algorithm: two-stage, options: {preselect: 12}}
  - {algorithm: two-stage, options: {sets: 60}}
  - {algorithm: two-stage, options: {sets: 0}}
  - two-stage-nus
  - {algorithm: two-stage-nus, options: {sets: 60}}
  - {algorithm: slot-by-slot, fairness: rate, users: 10}
  - {algorithm: slot-by-slot, fairness: rate, users: 20}
  - {algorithm: slot-by-slot, fairness: rate, users: 30}

metrics: [sum_rate, cpu_time_s]
