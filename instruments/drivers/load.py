"""What electronic loads share: ranges, slew rate and constant-current level."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from evk.instruments.drivers.power import PowerDriver, trips
from evk.instruments.link import number
from evk.instruments.roles import Ratings, Status
from evk.limits.reading import Accuracy, Reading

# No maker's figures were at hand for any load.
_VOLTS_ACCURACY = Accuracy(0.0005, 0.0002, assumed=True)
_AMPS_ACCURACY = Accuracy(0.0005, 0.0005, assumed=True)
_STEP = 0.001
# The load lets go below this, which must leave a low output room for the drop in its leads.
_VON, _VON_SHARE = 0.5, 0.12
_MARKER = 0.123
_RESET_TIME = 10.0

# Bit 4 only says that the sense terminals are in use.
_TRIPS = {
    2: "over-current",
    8: "over-power",
    16: "over-temperature",
    512: "reverse-voltage",
    2048: "reverse-voltage",
    4096: "over-voltage",
}
_VAGUE_TRIPS = {1: "voltage", 8192: "shutdown"}
_LIST_RUNNING = 128
_UNREGULATED = 1024
_ABOVE_VON = 16384


class Model(NamedTuple):
    """Ranges are finest first."""

    volts: tuple[float, ...]
    amps: tuple[float, ...]
    watts: float


class LoadDriver(PowerDriver):
    """A subclass leaves the load at 0 A in `restore`. Slew rates go to the load in A/µs."""

    role = "load"
    models: ClassVar[Mapping[str, Model]]  # By a pattern on the model's name.
    level_header: ClassVar[str]
    range_header: ClassVar[str]
    von_header: ClassVar[str]
    slew_headers: ClassVar[tuple[str, ...]]
    # For a model whose readings are averages over the recent past.
    integration_time: ClassVar[float] = 0.0

    _amps = _amps_range = _volts_range = _fastest = 0.0
    _changed: float | None = None

    def reset(self) -> None:
        self._amps_range = self._volts_range = self._fastest = 0.0
        super().reset()

    def switch(self, on: bool) -> None:
        drawing = self._drawing()
        super().switch(on)
        self._note_change(drawing)

    def set_range(self, amps: float, volts: float) -> None:
        ratings, model = self.ratings(), self._model()
        self._refuse_outside("the current range", amps, 0, ratings.amps, "A")
        self._refuse_outside("the voltage range", volts, 0, ratings.volts, "V")
        if self.is_on():
            raise self.link.error("the range cannot change while the input is on")
        self.set_amps(0.0)
        wanted = _finest(model.amps, amps)
        if wanted != self._amps_range:
            self._fastest = 0.0
            self.forget(*(f"{header}?" for header in self.slew_headers))
        self._amps_range = self.keep(
            f"{self.range_header} {wanted:g}",
            f"{self.range_header}?",
            number,
            lambda found: wanted <= found <= 1.2 * wanted,
        )
        self._volts_range = _finest(model.volts, volts)
        self._set_volts_range(self._volts_range)
        von = round(min(_VON, _VON_SHARE * volts), 2)
        self.keep_number(self.von_header, von, within=0.05, watch=False)

    def set_slew(self, amps_per_second: float) -> float:
        self._need_range()
        self._refuse_outside("the slew rate", amps_per_second, _STEP * 1e6, math.inf, "A/s")
        self._fastest = self._fastest or self._fastest_slew()
        rate = math.floor(min(amps_per_second / 1e6, self._fastest) / _STEP + 1e-6) * _STEP
        found = [
            self.keep_number(header, rate, within=_STEP / 2, watch=False)
            for header in self.slew_headers
        ]
        return round(min(found) * 1e6, 3)

    def set_amps(self, amps: float) -> None:
        if amps:
            self._need_range()
        self._refuse_outside("the current, in this range,", amps, 0, self._amps_range, "A")
        self.keep_number(self.level_header, amps, within=_STEP * 0.51)
        drawing, self._amps = self._drawing(), amps
        self._note_change(drawing)

    def volts(self) -> Reading:
        scale = self._volts_range or self.ratings().volts
        # The driver cannot know when the voltage last changed.
        self.link.sleep(self.integration_time)
        return self.reading("volts", self.figure(self.volts_query), _VOLTS_ACCURACY, scale, _STEP)

    def amps(self) -> Reading:
        changed, self._changed = self._changed, None
        if changed is None:
            return self._read_amps()
        # A window that was under way at the change takes as long again to be replaced.
        for windows in (1, 2):
            self.link.sleep(max(changed + windows * self.integration_time - self.link.now(), 0.0))
            drawn = self._read_amps()
            if abs(drawn - self._drawing()) <= 2 * drawn.uncertainty:
                break
        return drawn

    def status(self) -> Status:
        on = self.is_on()
        bits = self.register("STAT:QUES:COND?", (0, _ABOVE_VON))
        if bits & _LIST_RUNNING:
            raise self.link.error("it is running a list, not the current that it was set to")
        trip = trips(bits, _TRIPS) or trips(bits, _VAGUE_TRIPS)
        doubtful = bits & (_UNREGULATED | _ABOVE_VON) != _ABOVE_VON
        return Status(on, on and doubtful and self._falls_short(), trip)

    def rated(self) -> Ratings:
        model = self._model()
        return Ratings(model.volts[-1], model.amps[-1], model.watts)

    def restore_defaults(self, *first: str) -> None:
        """Send `first` and `*RST`, which ends what no query shows, such as a short.

        A marker that disappears proves that the load obeyed.
        """

        def mark_and_reset() -> None:
            for command in first:
                self.link.write(command)
            self.link.set_number(self.level_header, _MARKER, within=_STEP)
            self.link.write("*RST")
            level = self.link.ask(f"{self.level_header}?", number, timeout=_RESET_TIME)
            if abs(level - _MARKER) <= _STEP:
                raise ValueError("not applied")

        self.link.attempt("*RST", mark_and_reset)
        self.set_amps(0.0)

    def _drawing(self) -> float:
        return self._amps if self._on else 0.0

    def _note_change(self, before: float) -> None:
        if self.integration_time and self._drawing() != before:
            self._changed = self.link.now()

    def _read_amps(self) -> Reading:
        scale = self._amps_range or self.ratings().amps
        return self.reading("amps", self.figure(self.amps_query), _AMPS_ACCURACY, scale, _STEP)

    def _falls_short(self) -> bool:
        """A load's reading lags, so only one that stays low counts."""
        for pause in (0.0, 0.1, 0.2) if self._amps else ():
            self.link.sleep(pause)
            drawn = self.amps()
            if drawn >= 0.98 * self._amps - 2 * drawn.uncertainty:
                return False
        return self._amps > 0

    def _model(self) -> Model:
        for pattern, model in self.models.items():
            if re.match(pattern, self.model):
                return model
        raise self.link.error(f"the ratings of a {self.model!r} are not known to this driver")

    def _set_volts_range(self, volts: float) -> None:
        """For models that have more than one in constant-current mode."""

    def _fastest_slew(self) -> float:
        """The limit is published for few models, so the load is asked."""
        header = self.slew_headers[0]
        self.link.set_until(f"{header} MAX", f"{header}?", number, lambda found: found > 0)
        return self.figure(f"{header}?")

    def _need_range(self) -> None:
        if not self._amps_range:
            raise self.link.error("no current range has been chosen")


def _finest(ranges: Sequence[float], value: float) -> float:
    return next((scale for scale in ranges if value <= scale), ranges[-1])
