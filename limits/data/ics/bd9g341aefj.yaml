format: 1
part: BD9G341AEFJ
source: BD9G341AEFJ datasheet
control: current-mode
rectifier: diode
absolute_maximum: {vin: 80 V, switch_current: 3.5 A, junction: 150 °C}
recommended:
  vin: [12 V, 76 V]
  vout: [1 V, 76 V]
  iout: 3 A
  ambient: [-40, 85]
  fsw: [50 kHz, 750 kHz]
  inductance: [4.7 µH, 33 µH]
  ripple_share: [20 %, 50 %]
  input_capacitance: 4.7 µF
  output_capacitance: 10 µF
  crossover_share: 5 %
  zero_share: 25 %
  esr_zero_share: 50 %
  ripple_divisor: 6.2832  # formula (3) has 2π where other datasheets have 8
oscillator: {reference: 47 kΩ, period_offset: 400 ns, period_per_ohm: 96.48e-12}
# Unless a row says otherwise: VCC = 48 V, Vout = 5 V, EN = 3 V.
table_ambient: [25, 25]
parameters:
  vref:
    - {min: 0.985 V, typ: 1 V, max: 1.015 V}
    - {min: 0.980 V, typ: 1 V, max: 1.020 V, ambient: [-40, 85]}
  fsw: {min: 180 kHz, typ: 200 kHz, max: 220 kHz, conditions: RT = 47 kΩ}
  soft_start: {min: 15 ms, typ: 20 ms, max: 25 ms}
  standby_current: {typ: 0 A, max: 10 µA, conditions: EN = 0 V}
  circuit_current: {typ: 1.5 mA, max: 2 mA, conditions: "FB = 1.5 V, not switching"}
  uvlo_falling: {min: 10.4 V, typ: 11 V, max: 11.6 V}
  uvlo_hysteresis: {typ: 200 mV, max: 300 mV}
  enable_threshold: {min: 2.52 V, typ: 2.6 V, max: 2.68 V}
  enable_hysteresis_current: {min: 9 µA, typ: 10 µA, max: 11 µA, conditions: EN = 3 V}
  current_limit: {min: 3.5 A, typ: 6 A}
  restart_time: {min: 15 ms, typ: 20 ms, max: 25 ms}
  high_side_resistance: 150 mΩ
  min_off_time: {max: 500 ns}
  min_on_time: {typ: 200 ns, assumed: true}
  error_amp_gm: 300 µA/V
  error_amp_gain: {typ: 10000, conditions: "80 dB; the board guide's 100 dB disagrees"}
  current_sense_gain: 10 A/V
  switching_time: {typ: 16 ns, source: "BD9G341AEFJ datasheet, dissipation estimate"}
  gate_energy: {typ: 24.5 nJ, conditions: 500 pF at 7 V}
  output_overvoltage: 120 %
  thermal_shutdown: {typ: 150 °C, conditions: given as the maximum junction temperature}
  thermal_hysteresis: {typ: 25 °C, assumed: true}
  theta_ja: {typ: 27.6 °C/W, conditions: four-layer JEDEC board}
internal:
  fb_bias_current: {unit: A, min: -1 µA, typ: 0, max: 1 µA, conditions: FB = 2 V}
  vc_source_current: {unit: A, min: 15 µA, typ: 40 µA, max: 65 µA}
  vc_sink_current: {unit: A, min: -65 µA, typ: -40 µA, max: -15 µA}
  overcurrent_count: {unit: count, typ: 2}
  enable_regulator_threshold: {unit: V, min: 1.3 V, max: 2.4 V}
  absolute_maximum_bst: {unit: V, max: 85 V}
  absolute_maximum_bst_to_lx: {unit: V, max: 15 V}
  absolute_maximum_en_lx: {unit: V, max: 80 V}
  absolute_maximum_vc_fb_rt: {unit: V, max: 7 V}
  storage_temperature: {unit: °C, min: -55, max: 150}
  theta_ja_one_layer: {unit: °C/W, typ: 125.3}
  psi_jt: {unit: °C/W, typ: 13, conditions: four-layer JEDEC board}
