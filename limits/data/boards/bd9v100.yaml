format: 1
id: bd9v100
name: BD9V100MUF-C example 1
aliases: [BD9V100MUF, BD9V100MUF-C, BD9V100MUF-CE2]
source: BD9V100MUF-C datasheet, tables 3 and 4
ic: BD9V100MUF-C
ratings: {vin: {min: 16 V, max: 60 V}, vout: 5 V, iout: 1 A, ripple: 20 mV}
test_vin: 48 V
terminals: {vin_return: PGND, vout_return: PGND, pgood: PGOOD}
parts:
  RFB1: {role: feedback-top, value: 43k, tolerance: 0.5 %}
  RFB2: {role: feedback-bottom, value: 8.2k, tolerance: 0.5 %}
  R100: {role: feedback-top, value: 0 Ω, tolerance: 0 %, description: link, assumed: [role]}
  RRT: {role: timing, value: 7.5k, tolerance: 0.5 %}
  RCOMP: {role: comp-resistor, value: 51k, tolerance: 0.5 %}
  RPGD: {role: power-good-pullup, value: 100k, tolerance: 0.5 %}
  RVOUT: {value: 2k, tolerance: 0.5 %, description: limits the VMON pin's current}
  RBST: {value: 3.3 Ω, tolerance: 5 %}
  # 50 V parts on a 60 V input: two series pairs, as the datasheet advises.
  CIN1: &bulk
    role: input-capacitor
    value: 4.7 µF
    tolerance: 10 %
    derating: 80 %
    resistance: 5 mΩ
    in_series: 2
    rated_voltage: 50 V
    description: X7R, GCM32ER71H475K
    assumed: [derating, resistance, in_series]
  CIN2: *bulk
  CIN3: &small
    role: input-capacitor
    value: 0.1 µF
    tolerance: 10 %
    derating: 80 %
    resistance: 30 mΩ
    in_series: 2
    rated_voltage: 50 V
    description: X7R, GCM188R71H104K
    assumed: [derating, resistance, in_series]
  CIN4: *small
  CBST: {role: bootstrap, value: 22 nF, tolerance: 10 %, rated_voltage: 50 V}
  CVREGH: {value: 2.2 µF, tolerance: 10 %, rated_voltage: 16 V}
  CCOMP: {role: comp-capacitor, value: 1000 pF, tolerance: 10 %, rated_voltage: 50 V}
  COUT1: &output
    role: output-capacitor
    value: 22 µF
    tolerance: 10 %
    derating: 81.82 %
    resistance: 4 mΩ
    rated_voltage: 16 V
    description: X7R, GCM32ER71C226K
    assumed: [derating, resistance]
  COUT2: *output
  LX:
    role: inductor
    value: 4.7 µH
    tolerance: 30 %
    resistance: 23 mΩ
    description: TDK CLF6045NIT-4R7N-D
    assumed: [tolerance, resistance]
notes:
  - The lock-outs may act at exactly 16 V and 60 V, so regulation is judged just inside them.
  - The real ripple, about 1 mV, is under a bench scope's noise.
