"""Keithley 2260B and GW Instek PSW supplies."""

from evk.instruments.drivers.supply import SupplyDriver
from evk.instruments.link import number
from evk.instruments.roles import Ratings
from evk.limits.reading import Accuracy

_HEADROOM = 1.05
_MODULE_WATTS = 360


class Psw(SupplyDriver):
    name = "psw"
    title = "Keithley 2260B, GW Instek PSW"
    evidence = "vendor examples and working drivers; no manual; power cap and accuracy assumed"
    pattern = r"^(Keithley[^,]*,\s*(Model )?2260B|GW[- ]?INSTEK,\s*PSW[- ]?\d)"

    switch_command = "OUTP {state}"
    switch_query = "OUTP?"

    def restore(self) -> Ratings:
        self.zero()
        self.keep_number("OUTP:DEL:ON", 0, watch=False)
        self.keep_word("OUTP:MODE", "CVHS", ("0", "+0", "CVHS"), watch=False)
        self.keep("RES MIN", "RES?", number, lambda ohms: ohms == 0)
        self.ensure("SOUR:CURR:PROT:STAT", False)
        volts = round(self.figure("VOLT? MAX") / _HEADROOM, 1)
        amps = round(self.figure("CURR? MAX") / _HEADROOM, 2)
        # Each model gives a third of its volts times amps, in whole modules.
        modules = max(1, round(volts * amps / 3 / _MODULE_WATTS))
        return Ratings(volts, amps, modules * _MODULE_WATTS)

    def clear_trip(self) -> None:
        self.link.write("OUTP:PROT:CLE")

    def volts_accuracy(self) -> Accuracy:
        return Accuracy(0.001, offset=0.01, assumed=True)

    def amps_accuracy(self) -> Accuracy:
        rated = self.ratings().amps
        offset = 0.01 if rated <= 13.5 else 0.03 if rated <= 27 else max(0.04, rated / 1050)
        return Accuracy(0.001, offset=offset, assumed=True)

    def _switch_off(self) -> None:
        off = super()._switch_off

        def cancel_delay_and_switch() -> None:
            self.link.write("OUTP:DEL:OFF 0")
            off()
            if self.link.ask("OUTP:DEL:OFF?", number) != 0:
                raise ValueError("an off delay is still set")

        self.link.attempt("OUTP OFF", cancel_delay_and_switch)
