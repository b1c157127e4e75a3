# The board guide is the only source, and it has no electrical table: most rows are assumed.
format: 1
part: BD95841MUV
source: BD95841MUVEVK-101 guide
control: constant-on-time
rectifier: synchronous
forced_pwm: true
current_limit_on: valley
# The guide's table of limits and absolute maxima says 15 V; its layout note's 18 V is not used.
absolute_maximum: {vin: 15 V}
recommended:
  vin: [7.5 V, 15 V]
  vout: [0.8 V, 5.5 V]
  iout: 4 A
  fsw: [500 kHz, 800 kHz]
# Formula (10). The tolerance is assumed.
on_time: {per_duty: 1770 ns, at_one_volt: -610 ns, offset: 55 ns, tolerance: 20 %}
table_ambient: [25, 25]
parameters:
  vref: {min: 0.784 V, typ: 0.8 V, max: 0.816 V, assumed: true, conditions: 0.8 V taken as ±2 %}
  vref_offset:
    min: 0.002 V
    typ: 0.02 V
    max: 0.02 V
    assumed: true
    conditions: formula (8) prints 0.002 V, but only 0.02 V gives the stated 3.3 V
  vref_per_duty: {typ: -0.05 V, conditions: formula (8)}
  soft_start: {min: 0.5 ms, typ: 1 ms, max: 2 ms, assumed: true, conditions: 1 ms in formula (5)}
  standby_current: {typ: 2 µA, max: 30 µA, assumed: true}
  circuit_current: {typ: 1.2 mA, max: 2.5 mA, assumed: true}
  uvlo_falling: {min: 3.7 V, typ: 5 V, max: 7 V, assumed: true, conditions: below the rated input}
  uvlo_hysteresis: {typ: 200 mV, max: 400 mV, assumed: true}
  current_limit: {min: 4.5 A, typ: 6 A, assumed: true}
  high_side_resistance: 65 mΩ
  low_side_resistance: 45 mΩ
  min_off_time: {typ: 450 ns, assumed: true}
  switching_time: {typ: 10 ns, assumed: true}
  gate_energy: {typ: 40 nJ, assumed: true}
  output_overvoltage: {typ: 120 %, assumed: true}
  power_good_threshold: {min: 75 %, typ: 90 %, max: 98 %, assumed: true}
  thermal_shutdown: {typ: 175 °C, assumed: true}
  thermal_hysteresis: {typ: 25 °C, assumed: true}
  theta_ja: {typ: 19.1 °C/W, assumed: true, conditions: from 57.9 °C at 1.72 W in figure 13}
