center_frequency: 2.45 GHz
sample_rate: 4 MHz
sync: triggered
aps:
  - {name: ap1, driver: sim, antennas: 2, power_dbm: -10}
  - {name: ap2, driver: sim, antennas: 2, power_dbm: -10}
users:
  - {name: desk, driver: sim, antennas: 1}
  - {name: café, driver: sim, antennas: 2}
  - {name: door, driver: sim, antennas: 1}
air: {impairments: pluto, seed: 1}
schedule: {fairness: time, slots: 6}
