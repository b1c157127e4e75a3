format: 1
id: bd95841
name: BD95841MUVEVK-101
aliases: [BD95841MUV, BD95841MUV-EVK-101]
source: BD95841MUVEVK-101 guide
ic: BD95841MUV
ratings: {vin: {min: 7.5 V, max: 15 V}, vout: 3.3 V, iout: 4 A}
test_vin: 12 V
# The guide's steps measure the output with the load already attached.
start_into_load: true
# The guide's text names TP1 to TP3 and position 2-1. TP4, TP5 and 2-3 are inferred from its BOM.
terminals: {vin: TP1, vin_return: TP3, vout: TP2, vout_return: TP4, sw: SW, pgood: TP5}
jumper: {name: J1, on: 2-1, off: 2-3}
parts:
  R2: {role: feedback-top, value: 1.5k, tolerance: 1 %}
  R3: {role: feedback-top, value: 13k, tolerance: 1 %}
  R4: {role: feedback-bottom, value: 4.7k, tolerance: 1 %}
  R5: {role: power-good-pullup, value: 100k, tolerance: 5 %, assumed: [role]}
  R6: {role: led-resistor, value: 1k, tolerance: 5 %, assumed: [role]}
  R7: {value: 30 Ω, tolerance: 5 %}
  C1: &input
    role: input-capacitor
    value: 10 µF
    tolerance: 20 %
    derating: 50 %
    resistance: 5 mΩ
    rated_voltage: 25 V
    description: X5R, GRM31CR61E106MA12L
    assumed: [derating, resistance]
  C2: *input
  C3: {value: 10 nF, tolerance: 10 %, rated_voltage: 50 V}
  C4: &output
    role: output-capacitor
    value: 22 µF
    tolerance: 10 %
    derating: 81.82 %
    resistance: 4 mΩ
    rated_voltage: 16 V
    description: X5R, GRM31CR61C226KE15K
    assumed: [derating, resistance]
  C5: *output
  C6: {value: 22 nF, tolerance: 10 %, rated_voltage: 50 V}
  C9: {role: bootstrap, value: 0.1 µF, tolerance: 10 %, rated_voltage: 25 V, assumed: [role]}
  L1:
    role: inductor
    value: 3.3 µH
    tolerance: 20 %
    resistance: 29.7 mΩ
    rated_current: 6.8 A
    description: TDK SPM6530T-3R3M
  D1: {role: tvs, breakdown: {min: 13.3 V, max: 14.7 V}, description: SMAJ12A}
  CR1: {description: "green power-good LED, SML-310MTT86"}
  Q1: {description: "NPN that drives the LED, SST2222AT116"}
caveats:
  tvs:
    accept: 13.3
    note: default plans stay at or below 13 V
notes:
  - The output is TP2. The supply's return is TP3.
  - The guide has no electrical table, so every window is assumed.
  - Formula (8) prints an offset of 0.002 V, which gives 3.22 V. The model takes 0.02 V, which
    gives the stated output, and the window holds both.
