format: 1
part: SAMPLE-IC
source: made up for the tests
control: current-mode
rectifier: diode
absolute_maximum: {vin: 40 V, switch_current: 4 A, junction: 150 °C}
recommended: {vin: [5 V, 36 V], ambient: [-40, 85], fsw: [100 kHz, 1 MHz]}
oscillator: {reference: 100 kΩ, frequency_at_1k: 50 MHz, exponent: 1}
soft_start_span: [10 %, 90 %]
table_ambient: [25, 25]
parameters:
  vref:
    - {min: 0.99 V, typ: 1 V, max: 1.01 V}
    - {min: 0.98 V, typ: 1 V, max: 1.02 V, ambient: [-40, 85]}
  fsw: {min: 450 kHz, typ: 500 kHz, max: 550 kHz, conditions: RT = 100 kΩ}
  soft_start: {min: 2 ms, typ: 3 ms, max: 4 ms}
  standby_current: {max: 5 µA}
  circuit_current: {typ: 1 mA, max: 2 mA}
  uvlo_rising: {min: 4 V, typ: 4.4 V, max: 4.8 V}
  uvlo_hysteresis: 300 mV
  enable_threshold: {min: 1.15 V, typ: 1.2 V, max: 1.25 V}
  enable_hysteresis_current: {min: 4 µA, typ: 5 µA, max: 6 µA}
  current_limit: {min: 3 A, typ: 3.5 A, max: 4 A}
  high_side_resistance: 120 mΩ
  min_on_time: {typ: 100 ns, assumed: true}
  max_duty: 95 %
  error_amp_gm: 300 µA/V
  current_sense_gain: 8 A/V
  power_good_threshold: {min: 88 %, max: 94 %}
  theta_ja: 40 °C/W
internal:
  fb_bias_current: {unit: A, max: 100 nA}
