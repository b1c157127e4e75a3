format: 1
id: bd9g500-5v
name: BD9G500EFJ-LA example 1
aliases: [BD9G500, BD9G500EFJ, BD9G500EFJ-LA, BD9G500EFJ-LAE2, BD9G500UEFJ-LA, BD9G500UEFJ-LAE2]
source: BD9G500EFJ-LA datasheet, table 2
ic: BD9G500EFJ-LA
ratings: {vin: {min: 7 V, max: 48 V}, vout: 5 V, iout: 5 A}
test_vin: 48 V
# The tables give no tolerances, so the usual ones are assumed: 1 % for resistors, else 20 %.
parts:
  R1: {role: comp-resistor, value: 62k}
  R2: {role: feedback-bottom, value: 750}
  R3: {role: feedback-top, value: 3k}
  R4: {role: timing, value: 47k}
  R5: {value: 0 Ω}
  R6: {role: feedback-top, value: 0 Ω}
  C2: {role: comp-capacitor, value: 6800 pF, tolerance: 5 %, rated_voltage: 50 V}
  C3: {role: bootstrap, value: 1 µF, tolerance: 10 %, rated_voltage: 10 V}
  C4:
    role: input-capacitor
    value: 15 µF
    tolerance: 20 %
    derating: 60 %
    resistance: 5 mΩ
    rated_voltage: 100 V
    description: KRM55WR72A156MH01L
    assumed: [derating, resistance]
  C9:
    role: input-capacitor
    value: 1 µF
    tolerance: 10 %
    derating: 40 %
    resistance: 10 mΩ
    rated_voltage: 100 V
    description: GRM21BC72A105KE01L
    assumed: [derating, resistance]
  # The datasheet treats C6 and C7 as one 267 µF with 30 mΩ. The split of that ESR is assumed.
  C6:
    role: output-capacitor
    value: 47 µF
    tolerance: 20 %
    derating: 100 %
    resistance: 60 mΩ
    rated_voltage: 25 V
    description: ceramic
    assumed: [resistance]
  C7:
    role: output-capacitor
    value: 220 µF
    tolerance: 20 %
    derating: 100 %
    resistance: 60 mΩ
    rated_voltage: 50 V
    description: aluminium, UBT1H221M
    assumed: [resistance]
  L1:
    role: inductor
    value: 33 µH
    resistance: 30 mΩ
    description: Würth 7443551331
    assumed: [resistance]
  D1:
    role: catch-diode
    forward_voltage: 0.45 V
    resistance: 40 mΩ
    rated_voltage: 100 V
    rated_current: 10 A
    description: STPS15H100C or RB088BM100TL
    assumed: [forward_voltage, resistance]
