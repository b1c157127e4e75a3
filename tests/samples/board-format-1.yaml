format: 1
id: sample
name: Sample board
aliases: [SAMPLE-EVK]
source: made up for the tests
ic: ic-format-1.yaml
ratings: {vin: {min: 10 V, max: 30 V}, vout: 5 V, iout: 2 A, ripple: 50 mV}
test_vin: 24 V
start_into_load: true
terminals: {vin: P1, vin_return: P2, vout: P3, vout_return: P4, sw: P5, pgood: P6}
jumper: {name: JP1, on: ON, off: off, open: removed}
parts:
  R1: {role: feedback-top, value: 40k, tolerance: 1 %}
  R2: {role: feedback-bottom, value: 10k, tolerance: 1 %}
  R3: {role: enable-top, value: 100k, tolerance: 1 %}
  R4: {role: enable-bottom, value: 20k, tolerance: 1 %}
  R5: {role: timing, value: 100k, tolerance: 1 %}
  R6: {role: comp-resistor, value: 10k, tolerance: 1 %}
  R7: {role: power-good-pullup, value: 10k, tolerance: 5 %}
  C1: {role: input-capacitor, value: 10 µF, derating: 50 %, rated_voltage: 50 V}
  C2: {role: output-capacitor, value: 47 µF, derating: 60 %, resistance: 3 mΩ, assumed: [derating]}
  C3: {role: comp-capacitor, value: 4n7, tolerance: 5 %}
  L1: {role: inductor, value: 15 µH, tolerance: 20 %, resistance: 40 mΩ, rated_current: 3 A}
  D1: {role: catch-diode, forward_voltage: 0.4 V, resistance: 50 mΩ, description: Schottky}
  D2: {role: tvs, breakdown: {min: 28.9 V, max: 31.9 V}}
limits:
  efficiency:
    - {min: 80 %, when: {iout: {min: 1 A, max: 2 A}, vin: 24 V}, reason: thermal budget}
  led_current: {min: 1 mA, max: 3 mA, unit: A}
caveats:
  tvs: {accept: 28.9, note: only met in a surge}
notes: [Keep the leads short.]
