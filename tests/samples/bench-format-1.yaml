format: 1
station: bench-2
visa_library: "@py"
watchdog: 8 s
instruments:
  supply:
    address: TCPIP::supply.invalid::5555::SOCKET
    model: DP832
    channel: 2
    sense: local
    lead_resistance: 25 mΩ
  load:
    address: TCPIP::load.invalid::INSTR
    driver: dl3000
    sense: remote
    timeout: 1.5 s
  scope:
    address: USB::0x1AB1::0x04CE::EXAMPLE::INSTR
    probes:
      1: {on: vout, ratio: 1}
      2: sw
      4: {on: vin, ratio: 100x}
  dmm:
    address: ASRL/dev/example::INSTR
    model: 34401A
    serial: {baud_rate: 4800, stop_bits: 2, flow_control: dtr-dsr}
    calibrated: 2026-03-01
    accuracy:
      volts: {of_reading: 0.0035 %, of_range: 0.0005 %, offset: 2 µV}
  input:
    address: GPIB9::22::INSTR
    measures: iin
    jack: 10A
