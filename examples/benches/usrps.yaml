# A real bench: two B210s as APs, on two hosts, with 10 MHz and PPS from one OctoClock, and two more as four
# users. Read the SoapySDR section of docs/drivers.md first, and transmit only on a frequency that you may use.
#
#     testbed doctor examples/benches/usrps.yaml
center_frequency: 2.45 GHz
sample_rate: 4 MHz
sync: triggered
aps:
  - name: ap1
    driver: soapy
    uri: "driver=uhd,serial=AP1SERIAL,num_send_frames=256"
    antennas: 2
    power_dbm: -20
    clock_source: external
    time_source: external
  - name: ap2
    driver: soapy
    uri: "driver=uhd,serial=AP2SERIAL,num_send_frames=256"
    antennas: 2
    power_dbm: -20
    clock_source: external
    time_source: external
    host: lab-pc
users:
  - {name: desk1, driver: soapy, uri: "driver=uhd,serial=USER1SERIAL", receive_port: RX2}
  - {name: desk2, driver: soapy, uri: "driver=uhd,serial=USER1SERIAL", receive_port: RX2}
  - {name: desk3, driver: soapy, uri: "driver=uhd,serial=USER2SERIAL", receive_port: RX2}
  - {name: desk4, driver: soapy, uri: "driver=uhd,serial=USER2SERIAL", receive_port: RX2}
schedule: {fairness: time, slots: 20}
cluster:
  hosts: {lab-pc: "lab-pc.example:27450"}
  keys: keys
