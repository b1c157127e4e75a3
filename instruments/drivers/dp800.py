"""Rigol DP800 supplies. There is no `*RST` here: the other channels may be in use."""

from evk.instruments.drivers.supply import SupplyDriver
from evk.instruments.link import flag
from evk.instruments.roles import Ratings, Status
from evk.limits.reading import Accuracy

_RATINGS = {1: Ratings(30, 3, 90), 2: Ratings(30, 3, 90), 3: Ratings(5, 3, 15)}
_PROTECTIONS = {"OVP": "over-voltage", "OCP": "over-current"}


class Dp800(SupplyDriver):
    name = "dp800"
    title = "Rigol DP832, DP832A"
    evidence = "programming guide, published accuracy and a third party's bench run"
    pattern = r"^RIGOL[^,]*,\s*DP832A?\s*,"

    channels = 3
    switch_command = ":OUTP CH{channel},{state}"
    switch_query = ":OUTP? CH{channel}"
    volts_query = ":MEAS:VOLT? CH{channel}"
    amps_query = ":MEAS:CURR? CH{channel}"
    volts_header = ":SOUR{channel}:VOLT"
    amps_header = ":SOUR{channel}:CURR"
    overvoltage_header = ":SOUR{channel}:VOLT:PROT:LEV"
    amps_step = 0.001
    overvoltage_step = 0.01
    reaction_time = 0.118

    def restore(self) -> Ratings:
        if self.entry.sense == "remote":
            raise self.link.error(f"a {self.model} has no sense terminals; use `sense: local`")
        self.link.set(self._here(":TIMER OFF"), self._here(":TIMER?"), flag, False)
        if self.entry.channel < 3:
            self._ensure_state(":OUTP:TRAC", False)
        self.zero()
        self._ensure_state(":OUTP:OVP", True, watch=True)
        self._ensure_state(":OUTP:OCP", False)
        return _RATINGS[self.entry.channel]

    def clear_trip(self) -> None:
        for protection in _PROTECTIONS:
            # Not :VOLT:PROT:CLE, which also switches the output back on.
            self.link.write(f":OUTP:{protection}:CLEAR CH{self.entry.channel}")

    def status(self) -> Status:
        if self.is_on():
            mode = self.link.ask(self._spell(":OUTP:MODE? CH{channel}"), _mode)
            return Status(True, limiting=mode != "CV")
        return Status(False, trip=" and ".join(_PROTECTIONS[name] for name in self._tripped()))

    def lowest_overvoltage(self) -> float:
        # The protection acts up to 0.5 V away from its setting, so a lower one trips at 0 V.
        return max(super().lowest_overvoltage(), 1.0)

    def volts_accuracy(self) -> Accuracy:
        if self.entry.channel == 3:
            return Accuracy(0.001, offset=0.005)
        return Accuracy(0.0005, offset=0.01)

    def amps_accuracy(self) -> Accuracy:
        return Accuracy(0.0015, offset=0.005, assumed=self.entry.channel == 3)

    def _switch_off(self) -> None:
        self._check_channel()
        super()._switch_off()
        if self.link.ask(self._here(":DELAY?"), flag):
            # The delayer switches on again at its next step. It may do so as it stops, too, and
            # its end state cannot be changed while it runs.
            self.forget(self._spell(f"{self.volts_header}?"))
            self._set_volts(0.0)
            self.link.set(self._here(":DELAY OFF"), self._here(":DELAY?"), flag, False)
            super()._switch_off()

    def _tripped(self) -> list[str]:
        query = f":OUTP:{{}}:QUES? CH{self.entry.channel}"
        return [name for name in _PROTECTIONS if self.link.ask(query.format(name), flag)]

    def _ensure_state(self, header: str, on: bool, watch: bool = False) -> None:
        command = self._spell(header + " CH{channel},{state}", on)
        query = self._spell(header + "? CH{channel}")
        self.keep(command, query, flag, on.__eq__, watch=watch, ask_first=True)

    def _here(self, command: str) -> str:
        """For commands that act on whichever channel is selected."""
        return f":INST:NSEL {self.entry.channel}; {command}"


def _mode(reply: str) -> str:
    if reply not in ("CV", "CC", "UR"):
        raise ValueError("not an output mode")
    return reply
