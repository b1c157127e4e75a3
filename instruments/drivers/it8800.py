"""Keithley 2380, B&K Precision 8600 and ITECH IT8800 loads: one family of commands.

A trip is never cleared from here, because `PROT:CLE` may switch the input back on.
"""

from types import MappingProxyType

from evk.instruments.drivers.load import LoadDriver, Model
from evk.instruments.roles import Ratings


class It8800(LoadDriver):
    name = "it8800"
    title = "Keithley 2380-120-60, B&K Precision 8600 and 8601, ITECH IT8813"
    evidence = "vendor examples and a third party's notes on one IT8813; accuracy assumed"
    pattern = (
        r"^(Keithley[^,]*,\s*(Model )?2380-120-60|B&K[^,]*,\s*(BK)?860[01]|ITECH[^,]*,\s*IT8813)"
        r"\s*,"
    )

    models = MappingProxyType(
        {
            "(BK)?8600": Model((120,), (3, 30), 150),
            "(BK)?8601|2380-120-60": Model((120,), (6, 60), 250),
            "IT8813": Model((120,), (6, 60), 750),
        }
    )
    switch_command = "INP {state}"
    switch_query = "INP?"
    level_header = "CURR"
    range_header = "CURR:RANG"
    von_header = "VOLT:ON"
    # CURR:SLEW? stays at 0 whatever is set.
    slew_headers = ("CURR:SLEW:POS", "CURR:SLEW:NEG")

    def restore(self) -> Ratings:
        ratings = self.rated()
        # *RST does nothing in local or in list mode.
        self.restore_defaults("SYST:REM", "FUNC:MODE FIX")
        self.keep_word("FUNC", "CURR", ("CURR", "CURRENT"))
        self.ensure("TRAN", False, watch=True)
        self.ensure("REM:SENS", self.entry.sense == "remote", watch=True)
        for header in ("INP:TIM:STAT", "VOLT:LATC:STAT", "CURR:PROT:STAT"):
            self.ensure(header, False)
        if self.model.startswith("2380"):
            # Slew rates would be in A/ms.
            self.ensure("CURR:SLOW:STAT", False)
        return ratings

    def _switch_off(self) -> None:
        off = super()._switch_off

        def take_control_and_switch() -> None:
            self.link.write("SYST:REM")
            off()

        self.link.attempt("INP OFF", take_control_and_switch)
