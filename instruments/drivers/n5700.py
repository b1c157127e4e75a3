"""Keysight and Agilent N5700 supplies."""

from evk.instruments.drivers.supply import SupplyDriver
from evk.instruments.roles import Ratings
from evk.limits.reading import Accuracy

_HEADROOM = 1.05


class N5700(SupplyDriver):
    name = "n5700"
    title = "Keysight N5700"
    evidence = "pages of the user's guide and working drivers; accuracy assumed"
    pattern = r"^(Agilent|Keysight)[^,]*,\s*N57\d\dA"

    switch_command = "OUTP {state}"
    switch_query = "OUTP:STAT?"
    overvoltage_header = "VOLT:PROT:LEV"
    overvoltage_ratio = 1.05

    def restore(self) -> Ratings:
        self.link.write("*RST")
        # A voltage below this limit would be ignored.
        self.keep_number("VOLT:LIM:LOW", 0, watch=False)
        self.zero()
        self.ensure("CURR:PROT:STAT", False)
        volts = self.figure("VOLT? MAX") / _HEADROOM
        volts = round(volts, 0 if volts > 15 else 1)
        amps = round(self.figure("CURR? MAX") / _HEADROOM, 1)
        return Ratings(volts, amps, volts * amps)

    def clear_trip(self) -> None:
        # This restores the output's last state, which is off by now, and at 0 V in any case.
        self.link.write("OUTP:PROT:CLE")

    def volts_accuracy(self) -> Accuracy:
        return Accuracy(0.001, 0.001, assumed=True)

    def amps_accuracy(self) -> Accuracy:
        return Accuracy(0.001, 0.003, assumed=True)
