# The board that is timed, and the units on which the plain script must agree with the harness.
# Each unit is a list of options for `evk sim serve`. The first is the one that is timed.
board: bd9g341
units:
  - []
  - [--seed, "1"]
  - [--seed, "2"]
  - [--fault, R5=3.3k]
  - [--fault, C5=15u]
  - [--fault, oscillator-fast]
  - [--fault, soft-start-fast]
  - [--fault, weak-switch]
  - [--fault, leaky-ic]
