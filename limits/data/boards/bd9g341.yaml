format: 1
id: bd9g341
name: BD9G341AEFJ-EVK-101
aliases: [BD9G341AEFJ, BD9G341AEFJ-E2]
source: BD9G341AEFJ-EVK-101 guide
ic: BD9G341AEFJ
ratings: {vin: {min: 12 V, max: 76 V}, vout: 5 V, iout: 3 A}
test_vin: 48 V
terminals: {vin: TP1, vin_return: TP2, vout: TP3, vout_return: TP4, sw: LX}
jumper: {name: J1, on: 2-1, off: 2-3, open: open}
parts:
  R1: {role: enable-top, value: 110k, tolerance: 1 %}
  R2: {role: enable-bottom, value: 27k, tolerance: 1 %}
  R3: {role: comp-resistor, value: 10k, tolerance: 1 %}
  R4: {role: timing, value: 47k, tolerance: 1 %}
  R5: {role: feedback-top, value: 3k, tolerance: 1 %}
  R6: {role: feedback-bottom, value: 750, tolerance: 1 %}
  C1:
    role: input-capacitor
    value: 10 µF
    tolerance: 20 %
    derating: 60 %
    resistance: 5 mΩ
    rated_voltage: 100 V
    description: X7R, KRM55TR72A106MH01K
    assumed: [derating, resistance]
  C3: {role: comp-capacitor, value: 6800 pF, tolerance: 10 %, rated_voltage: 50 V}
  C4: {role: bootstrap, value: 0.1 µF, tolerance: 10 %, rated_voltage: 50 V}
  C5:
    role: output-capacitor
    value: 100 µF
    tolerance: 20 %
    derating: 22 %  # what gives the ripple in the guide's plot
    resistance: 3 mΩ
    rated_voltage: 6.3 V
    description: X5R, GRM31CR60J107ME39L
    assumed: [derating, resistance]
  L1:
    role: inductor
    value: 33 µH
    tolerance: 20 %
    resistance: 45 mΩ
    rated_current: 4.2 A
    description: Würth 7447709330
    assumed: [tolerance]
  D2:
    role: catch-diode
    forward_voltage: 0.45 V
    resistance: 80 mΩ
    rated_voltage: 90 V
    rated_current: 3 A
    description: Schottky, RB095B-90TL
    assumed: [forward_voltage, resistance]
caveats:
  enable-start:
    accept: 13.2
    note: with J1 open the IC's own lock-out rules, and 12 V works
notes:
  - Never hot-plug the board. Keep the load off until Vout is up.
  - The guide warns of thermal shutdown near 76 V and 3 A, so keep the dwell there short.
  - Above 25 °C the guide asks for a fan or a heat sink.
  - The guide's 3.825 W in U1 at 76 V disagrees with the datasheet's formula, which is used here.
