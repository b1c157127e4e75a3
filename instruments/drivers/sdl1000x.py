"""Siglent SDL1000X loads, which have no error queue and no way to ask about a trip."""

from types import MappingProxyType

from evk.instruments.drivers.load import LoadDriver, Model
from evk.instruments.roles import Ratings, Status

_FASTEST_SLEW = {5: 0.5, 30: 2.5}
_UNWANTED = (
    ":SHORT:STATE",
    ":EXT:INPUT:STATE",
    ":VOLT:LATC:STAT",
    ":CURR:PROT:STAT",
    ":POW:PROT:STAT",
)


class Sdl1000x(LoadDriver):
    name = "sdl1000x"
    title = "Siglent SDL1020X, SDL1030X (and -E)"
    evidence = "pages of the programming guide and working drivers; accuracy assumed"
    pattern = r"^Siglent[^,]*,\s*SDL10[23]0X"

    models = MappingProxyType(
        {"SDL1020X": Model((36, 150), (5, 30), 200), "SDL1030X": Model((36, 150), (5, 30), 300)}
    )
    has_error_queue = False
    switch_command = ":SOUR:INP:STAT {state}"
    switch_query = ":SOUR:INP:STAT?"
    level_header = ":SOUR:CURR:LEV:IMM"
    range_header = ":SOUR:CURR:IRANG"
    von_header = ":VOLT:LEV:ON"
    slew_headers = (":CURR:SLEW:POS", ":CURR:SLEW:NEG")

    def restore(self) -> Ratings:
        """`*RST` takes about 7 s, so each setting is undone by itself."""
        ratings = self.rated()
        self.set_amps(0.0)
        # Only a change of function proves that the load has left a transient or a list.
        self.keep_word(":SOUR:FUNC", "RES", ("RESISTANCE",))
        self.keep_word(":SOUR:FUNC", "CURR", ("CURRENT",))
        self.keep_word(":EXT:MODE", "INT", watch=False)
        self.ensure(":SYST:SENS:STAT", self.entry.sense == "remote", watch=True)
        for header in _UNWANTED:
            self.ensure(header, False)
        return ratings

    def status(self) -> Status:
        on = self.is_on()
        return Status(on, on and self._falls_short())

    def _set_volts_range(self, volts: float) -> None:
        self.keep_number(":SOUR:CURR:VRANG", volts, watch=False)

    def _fastest_slew(self) -> float:
        return _FASTEST_SLEW[round(self._amps_range)]
