# A real bench: two X310s as APs, with 10 MHz and PPS from one OctoClock, and two Plutos in 2r2t mode as four
# users, which need neither. Read the SoapySDR section of docs/drivers.md first, and transmit only on a
# frequency that you may use.
#
#     testbed doctor examples/benches/usrp-aps-pluto-users.yaml
center_frequency: 2.45 GHz
sample_rate: 4 MHz      # an X310's rate is its master clock of 200 MHz over a whole number
sync: triggered
aps:
  - {name: ap1, driver: soapy, uri: "driver=uhd,addr=192.168.40.2", antennas: 2, power_dbm: -20}
  - {name: ap2, driver: soapy, uri: "driver=uhd,addr=192.168.41.2", antennas: 2, power_dbm: -20}
users:
  - {name: desk1, driver: pluto, uri: "ip:192.168.4.1", antennas: 1}
  - {name: desk2, driver: pluto, uri: "ip:192.168.4.1", antennas: 1}
  - {name: desk3, driver: pluto, uri: "ip:192.168.5.1", antennas: 1}
  - {name: desk4, driver: pluto, uri: "ip:192.168.5.1", antennas: 1}
schedule: {fairness: time, slots: 20}
