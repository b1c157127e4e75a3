format: 1
name: incoming inspection
rule: simple
stop_on_failure: false
serial: 'EVK-\d{4}'
steps:
  - hold-off
  - {run: soft-start, vin: low}
  - run: load-ramp
    vin: [test, 24 V]
    load: [500 mA, 100 %]
required: [vout, soft_start]
bins:
  - {bin: 20, name: divider, on: [vout, overvoltage], suspects: [feedback-top, feedback-bottom]}
  - {bin: 21, name: clock, on: fsw, suspects: ic}
  - {bin: 90, name: rework}
