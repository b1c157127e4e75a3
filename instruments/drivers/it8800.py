"""Keithley 2380, B&K Precision 8600 and ITECH IT8800 loads: one family of commands."""

from types import MappingProxyType

from evk.instruments.drivers.load import LoadDriver, Model

_FIXED = ("FIX", "FIXED")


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

    def reset(self) -> None:
        self._begin_reset()
        self.drain_errors()
        # *RST does nothing in list mode.
        self.link.set_until("FUNC:MODE FIX", "FUNC:MODE?", str.upper, _FIXED.__contains__)
        self._restore_defaults()
        self.keep_word("FUNC", "CURR", ("CURR", "CURRENT"))
        self.keep_flag("TRAN", False)
        self.keep_flag("REM:SENS", self.entry.sense == "remote")
        for header in ("INP:TIM:STAT", "VOLT:LATC:STAT", "CURR:PROT:STAT"):
            self.keep_flag(header, False, watch=False)
        if self.model.startswith("2380"):
            # Slew rates would be in A/ms.
            self.keep_flag("CURR:SLOW:STAT", False, watch=False)
        if self.status().trip:
            # The only way to clear a trip may also restore the input, so it waits for 0 A.
            self.link.write("PROT:CLE")
            self.switch(False)
        self.check_errors("resetting")
        self._end_reset()

    def _switch_off(self) -> None:
        off = super()._switch_off

        def take_control_and_switch() -> None:
            self.link.write("SYST:REM")
            off()

        self.link.attempt("INP OFF", take_control_and_switch)
