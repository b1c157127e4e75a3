"""From what a sweep asks for to a scope's scales, and from its preamble back to volts and time."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from evk.instruments.link import number
from evk.instruments.roles import Channel

_CODES_PER_DIVISION = 25
_EXPONENT = re.compile(r".*\de[+-]\d{2,3}", re.IGNORECASE)


class Vertical(NamedTuple):
    """Volts at the probe's tip. The errors are assumed: no specification was at hand."""

    scale: float
    centre: float
    ratio: float

    @property
    def step(self) -> float:
        return self.scale / _CODES_PER_DIVISION

    @property
    def gain_error(self) -> float:
        return 0.04 if self.scale / self.ratio < 0.0099 else 0.03

    @property
    def offset_error(self) -> float:
        # The gain error pivots on the centre of the screen, not on zero.
        pivot = self.gain_error * min(abs(self.centre), 5 * self.scale)
        return 0.1 * self.scale + 0.002 * self.ratio + 0.01 * abs(self.centre) + pivot


class Timebase(NamedTuple):
    """`start` is the screen's left edge, from the trigger. `points` span its `width`."""

    scale: float
    width: float
    start: float
    points: int

    @property
    def centre(self) -> float:
        return round(self.start + self.width / 2, 12)


class Preamble(NamedTuple):
    """Volts are (code - middle) x step + centre, and sample i is at start + i x interval."""

    points: int
    interval: float
    start: float
    step: float
    middle: int
    centre: float

    def check(self, vertical: Vertical, timebase: Timebase) -> None:
        """Raise ValueError unless this describes the capture that was set up."""
        if self.points <= 0 or self.interval <= 0:
            raise ValueError("the capture is empty")
        # The converter spans between 8 and 10.5 divisions, by model and mode.
        if not 0.75 <= self.step / vertical.step <= 1.1:
            raise ValueError(
                f"the scope reports {self.step:g} V a code, not about {vertical.step:g} V; "
                "its scale or probe ratio is not as set"
            )
        if abs(self.centre - vertical.centre) > vertical.scale / 2:
            raise ValueError(f"the scope's offset is not the {vertical.centre:g} V that was set")
        # A sample rate that the scope lacks makes the record longer than the screen.
        length = self.points * self.interval
        off_centre = abs(self.start + length / 2 - timebase.centre)
        if not 0.98 <= length / timebase.width <= 2.6 or off_centre > 0.02 * length:
            raise ValueError(
                f"the record is {length:g} s from {self.start:g} s, "
                f"not {timebase.width:g} s from {timebase.start:g} s"
            )

    def is_exact(self, vertical: Vertical, timebase: Timebase) -> bool:
        return (
            math.isclose(self.step, vertical.step, rel_tol=1e-6)
            and math.isclose(self.points * self.interval, timebase.width, rel_tol=1e-6)
            and abs(self.start - timebase.start) < self.interval / 10
            and abs(self.centre - vertical.centre) < self.step / 10
        )


def preamble_fields(reply: str) -> list[float]:
    """Format, type, points, count, then increment, origin and reference of x and of y."""
    fields = reply.split(",")
    if len(fields) != 10 or not all(_EXPONENT.fullmatch(fields[index]) for index in (4, 5, 7)):
        raise ValueError("not a preamble")
    values = [number(field) for field in fields]
    if not all(map(math.isfinite, values)):
        raise ValueError("not a preamble")
    return values


def steps(least: float) -> Iterator[float]:
    """The 1-2-5 sequence, from the first value that is at least `least`."""
    for decade in range(math.floor(math.log10(least)), 6):
        for digit in (1, 2, 5):
            if (value := float(f"{digit}e{decade}")) >= least * (1 - 1e-9):
                yield value


def choose_vertical(wanted: Channel, widest_offset: float) -> Vertical | None:
    """The finest of the 8-division screens that holds the span with an offset in reach."""
    ratio = wanted.ratio
    for at_socket in steps(max(wanted.span / 8 / ratio, 1e-3)):
        if at_socket > 10:
            break
        scale, reach = at_socket * ratio, ratio * (widest_offset if at_socket >= 0.5 else 2.0)
        centre = min(max(wanted.centre, -reach), reach)
        if abs(wanted.centre - centre) + wanted.span / 2 <= 4 * scale * (1 + 1e-9):
            step = scale / _CODES_PER_DIVISION
            return Vertical(scale, round(centre / step) * step, ratio)
    return None
