"""How long the simulated scopes and meters take, in seconds.

Every figure is assumed: none was measured or found in a manual. Integration and acquisition
times follow from the settings and come on top.
"""

from typing import NamedTuple


class Delays(NamedTuple):
    """`start` runs from the command to the first sample, `finish` from the last to the result."""

    command: float
    start: float
    finish: float
    per_byte: float = 0.0
    range_change: float = 0.0


DS1000Z = Delays(command=0.002, start=0.040, finish=0.020, per_byte=1e-6)
INFINIIVISION = Delays(command=0.001, start=0.015, finish=0.010, per_byte=2e-7)
TRUEVOLT = Delays(command=0.0005, start=0.0002, finish=0.001, range_change=0.005)
HP34401A = Delays(command=0.003, start=0.0015, finish=0.002, range_change=0.020)
DMM6500 = Delays(command=0.0005, start=0.002, finish=0.001, range_change=0.005)
