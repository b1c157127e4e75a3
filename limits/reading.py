"""A measured number that carries its uncertainty through arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass


class Reading(float):
    """A float with an expanded uncertainty, in the same unit.

    `assumed` is true where the uncertainty rests on an accuracy that nobody has verified.
    Arithmetic treats errors as independent and adds them in quadrature.
    """

    __slots__ = ("assumed", "uncertainty")
    uncertainty: float
    assumed: bool

    def __new__(cls, value: float, uncertainty: float = 0.0, assumed: bool = False) -> Reading:
        reading = super().__new__(cls, value)
        reading.uncertainty = abs(uncertainty)
        reading.assumed = assumed
        return reading

    def _with(self, other: float, value: float, own_slope: float, other_slope: float) -> Reading:
        theirs = as_reading(other)
        spread = math.hypot(own_slope * self.uncertainty, other_slope * theirs.uncertainty)
        return Reading(value, spread, self.assumed or theirs.assumed)

    def __add__(self, other: float) -> Reading:
        return self._with(other, float(self) + float(other), 1, 1)

    def __radd__(self, other: float) -> Reading:
        return self + other

    def __sub__(self, other: float) -> Reading:
        return self._with(other, float(self) - float(other), 1, 1)

    def __rsub__(self, other: float) -> Reading:
        return as_reading(other) - self

    def __mul__(self, other: float) -> Reading:
        return self._with(other, float(self) * float(other), float(other), float(self))

    def __rmul__(self, other: float) -> Reading:
        return self * other

    def __truediv__(self, other: float) -> Reading:
        ratio = float(self) / float(other)
        return self._with(other, ratio, 1 / float(other), ratio / float(other))

    def __rtruediv__(self, other: float) -> Reading:
        return as_reading(other) / self

    def __neg__(self) -> Reading:
        return Reading(-float(self), self.uncertainty, self.assumed)

    def __abs__(self) -> Reading:
        return Reading(abs(float(self)), self.uncertainty, self.assumed)


def as_reading(value: float) -> Reading:
    """Treat a plain number as exact."""
    return value if isinstance(value, Reading) else Reading(value)


@dataclass(frozen=True)
class Accuracy:
    """An instrument's specification: a fraction of the reading, of the range, and a floor."""

    of_reading: float
    of_range: float = 0.0
    offset: float = 0.0
    assumed: bool = False

    def apply(self, value: float, full_scale: float) -> Reading:
        spread = self.of_reading * abs(value) + self.of_range * full_scale + self.offset
        return Reading(value, spread, self.assumed)
