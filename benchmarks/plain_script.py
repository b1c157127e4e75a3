"""The baseline: the `production` plan's measurements as a plain PyVISA script would make them.

It is spared everything that it can be: no read-backs, no error queues, no record, meters at one
mains cycle, the scope's own measurements for ripple, and its one delay only where it must wait.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import pyvisa

# By the measurement's name, input voltage and load current.
Results = dict[tuple[str, float, float], float]


def open_instruments(addresses: dict[str, str]) -> dict[str, Any]:
    """Stock settings, but for the line ends that a socket cannot do without."""
    manager = pyvisa.ResourceManager("@py")
    return {
        name: manager.open_resource(address, read_termination="\n", write_termination="\n")
        for name, address in addresses.items()
    }


class Script:
    """`off`, `low`, `test` and `high` are input voltages, and `amps` is the full load."""

    def __init__(self, addresses: dict[str, str], delay: float) -> None:
        self.instruments = found = open_instruments(addresses)
        self.supply, self.load, self.scope = found["supply"], found["load"], found["scope"]
        self.dmm, self.ammeter = found["dmm"], found["ammeter"]
        self.delay = delay
        self.results: Results = {}
        self.at = 0.0, 0.0

    def run(self, off: float, low: float, test: float, high: float, amps: float) -> Results:
        try:
            self.set_up()
            self.hold_off(off)
            self.soft_start(low)
            self.low_line(low, amps)
            self.no_load(test)
            self.full_load(test, amps)
            self.high_line(high, amps)
            self.come_down(low)
        finally:
            self.power_down()
        return self.results

    def set_up(self) -> None:
        for instrument in self.instruments.values():
            instrument.query("*IDN?")
            instrument.write("*RST")
        send(self.dmm, "CONF:VOLT:DC 10", "VOLT:DC:NPLC 1")
        send(self.ammeter, "CONF:CURR:DC 0.1", "CURR:DC:NPLC 1")
        send(self.load, ":SOUR:FUNC CURR", ":SOUR:CURR:RANG 6")
        for channel, ratio in ((1, 1), (2, 10), (3, 10)):
            path = f":CHAN{channel}"
            send(self.scope, f"{path}:DISP 1", f"{path}:PROB {ratio}", f"{path}:BWL 20M")
        send(self.scope, ":CHAN1:SCAL 1", ":CHAN1:OFFS -3", ":TIM:SCAL 0.005", ":TIM:OFFS 0.006")
        send(self.scope, ":TRIG:EDGE:SOUR CHAN1", ":TRIG:EDGE:LEV 3", ":WAV:FORM BYTE")

    def hold_off(self, off: float) -> None:
        send(self.supply, "VOLT:PROT 80", "CURR 0.1", "VOLT 2", "OUTP ON")
        self.wait(2, 0)
        self.note("probe_current", self.ammeter.query("READ?"))
        send(self.ammeter, "CURR:DC:RANG 3")
        send(self.supply, "CURR 1.8", f"VOLT {off}")
        self.wait(off, 0)
        self.note("vout_held_off", self.dmm.query("READ?"))

    def soft_start(self, vin: float) -> None:
        send(self.scope, ":SING")
        self.wait(vin, 0)
        send(self.supply, f"VOLT {vin}")
        self.wait(vin, 0)
        preamble = [float(field) for field in self.scope.query(":WAV:PRE?").split(",")]
        codes = self.scope.query_binary_values(":WAV:DATA?", "B", container=np.array)
        if len(codes):
            volts = (codes - preamble[8] - preamble[9]) * preamble[7]
            smooth = np.convolve(volts, np.ones(10) / 10, "valid")
            final = smooth[-100:].mean()
            rising = np.argmax(smooth > 0.9 * final) - np.argmax(smooth > 0.1 * final)
            self.note("soft_start", rising * preamble[4] / 0.8)
            self.note("start_overshoot", smooth.max() - final)
            self.note("start_dip", (np.maximum.accumulate(smooth) - smooth).max())

    def low_line(self, vin: float, amps: float) -> None:
        send(self.scope, ":CHAN1:COUP AC", ":CHAN1:SCAL 0.02", ":CHAN1:OFFS 0", ":CHAN2:SCAL 20")
        send(self.scope, ":CHAN3:COUP AC", ":CHAN3:SCAL 0.5", ":TIM:SCAL 1e-5", ":TIM:OFFS 0")
        send(self.scope, ":TRIG:EDGE:SOUR CHAN2", ":TRIG:EDGE:LEV 7")
        send(self.supply, f"VOLT {vin + 0.6}")  # The drop in the leads and the ammeter.
        send(self.load, f":SOUR:CURR {amps}", ":SOUR:INP:STAT ON")
        self.wait(vin, amps)
        self.note("vout", self.dmm.query("READ?"))
        self.ripple()
        self.note("vin_ripple", self.scope.query(":MEAS:ITEM? VPP,CHAN3"))

    def no_load(self, vin: float) -> None:
        send(self.load, ":SOUR:INP:STAT OFF")
        send(self.supply, f"VOLT {vin}")
        self.wait(vin, 0)
        self.note("vout", self.dmm.query("READ?"))
        send(self.ammeter, "CURR:DC:RANG 0.1")
        self.note("no_load_current", self.ammeter.query("READ?"))

    def full_load(self, vin: float, amps: float) -> None:
        self.ammeter.query("CURR:DC:RANG 1;*OPC?")
        send(self.load, ":SOUR:INP:STAT ON")
        self.wait(vin, amps)
        vout = self.note("vout", self.dmm.query("READ?"))
        iin, volts = float(self.ammeter.query("READ?")), float(self.supply.query("MEAS:VOLT?"))
        iout = self.note("iout", self.load.query(":MEAS:CURR?"))
        self.note("efficiency", vout * iout / (volts * iin))
        self.ripple()

    def high_line(self, vin: float, amps: float) -> None:
        send(self.supply, f"VOLT {vin}")
        self.wait(vin, amps)
        self.note("vout", self.dmm.query("READ?"))
        self.ripple()

    def come_down(self, vin: float) -> None:
        """Under load, which shortens the discharge."""
        send(self.ammeter, "CURR:DC:RANG 3")
        send(self.supply, f"VOLT {vin + 0.6}")
        while float(self.supply.query("MEAS:VOLT?")) > vin + 2:
            pass

    def ripple(self) -> None:
        send(self.scope, ":SING")
        time.sleep(self.delay)
        self.note("vout_ripple", self.scope.query(":MEAS:ITEM? VPP,CHAN1"))
        self.note("fsw", self.scope.query(":MEAS:ITEM? FREQ,CHAN2"))

    def power_down(self) -> None:
        """It polls here, so that the discharge does not stretch the one fixed delay."""
        send(self.load, ":SOUR:INP:STAT OFF")
        send(self.supply, "OUTP OFF")
        while float(self.supply.query("MEAS:VOLT?")) > 1 or float(self.dmm.query("READ?")) > 1:
            pass
        for instrument in self.instruments.values():
            instrument.close()

    def wait(self, vin: float, amps: float) -> None:
        self.at = vin, amps
        time.sleep(self.delay)

    def note(self, name: str, value: str | float) -> float:
        self.results[name, *self.at] = float(value)
        return float(value)


def send(instrument: Any, *commands: str) -> None:
    for command in commands:
        instrument.write(command)


if __name__ == "__main__":
    addresses, delay, points = json.loads(sys.argv[1])
    Script(addresses, delay).run(*points)
