"""Keithley DMM6500 in its SCPI command set."""

import dataclasses
import re
from collections.abc import Mapping

from evk.instruments.drivers.meter import MeterDriver, Range, Settings
from evk.instruments.roles import Function
from evk.limits.reading import Accuracy, Reading

# All assumed.
_VOLTS = {
    0.1: Range(0.0050, 0.0035),
    1.0: Range(0.0040, 0.0007),
    10.0: Range(0.0025, 0.0005),
    100.0: Range(0.0040, 0.0006),
    1000.0: Range(0.0045, 0.0010),
}
_AMPS = {
    **dict.fromkeys((1e-5, 1e-4, 1e-3, 1e-2, 0.1), Range(0.05, 0.01)),
    **dict.fromkeys((1.0, 3.0), Range(0.10, 0.01)),
    10.0: Range(0.25, 0.025),
}
# Ohms between the terminals, from Keithley's example script. The spread is assumed.
_SHUNTS = {
    1e-5: 10130.0,
    1e-4: 1039.6,
    1e-3: 130.86,
    1e-2: 12.53,
    0.1: 1.235,
    1.0: 0.27,
    3.0: 0.27,
    10.0: 0.0137,
}
_SHUNT_SPREAD = 0.25
_LANGUAGES = ("SCPI", "TSP", "SCPI2000", "SCPI34401")


class Dmm6500(MeterDriver):
    name = "dmm6500"
    title = "Keithley DMM6500"
    evidence = "open-source drivers and Keithley's examples; accuracy is assumed"
    pattern = r"^KEITHLEY[^,]*,\s*(MODEL )?DMM6500\b"
    reading_shape = re.compile(r"[+-]?(\d\.\d{6,}E[+-]\d\d|9\.9E\+37)", re.IGNORECASE)
    # FETC? repeats the last reading without waiting, so the buffer is emptied first.
    start_line = "*OPC?;:TRAC:CLE;:INIT"
    fetch_line = "*WAI;:FETC?;:FETC?"

    def table(self, function: Function) -> Mapping[float, Range]:
        return _VOLTS if function == "volts" else _AMPS

    def terminals(self) -> str:
        return "REAR" if self.on_ten_amps else "FRON"

    def integration(self, cycles: float) -> float | None:
        # 15 on 60 Hz mains, but 12 on 50 Hz.
        return max(cycles, 0.0005) if cycles <= 12 else None

    def accuracy(self, value: float) -> Accuracy:
        return dataclasses.replace(super().accuracy(value), assumed=True)

    def burden(self) -> Reading:
        if self.function == "volts":
            return Reading(0.0)
        ohms = _SHUNTS[self.full_scale or self.ranges("amps")[-1]]
        return Reading(ohms, _SHUNT_SPREAD * ohms, assumed=True)

    def prepare(self, full_scale: float) -> None:
        language = self.link.ask("*LANG?", _language)
        if language != "SCPI":
            raise self.link.error(
                f"its command set is {language}; choose SCPI under MENU, Settings, and restart it"
            )
        self.command(':ABOR;*CLS;:FORM:DATA ASC;:FORM:ASC:PREC 0;:TRIG:LOAD "SimpleLoop",1')

    def vital_settings(self, full_scale: float) -> Settings:
        # The range comes first, so that an ammeter enters its function on the right shunt.
        return {
            f"SENS:{self.word}:RANG": full_scale,
            f"SENS:{self.word}:RANG:AUTO": 0,
            "SENS:FUNC": f'"{self.word}:DC"',
            f"SENS:{self.word}:REL:STAT": 0,
        }

    def other_settings(self, cycles: float) -> Settings:
        unit = {"SENS:VOLT:UNIT": "VOLT"} if self.function == "volts" else {}
        return {
            f"SENS:{self.word}:NPLC": cycles,
            f"SENS:{self.word}:AZER:STAT": 1,
            f"SENS:{self.word}:AVER:STAT": 0,
            f"CALC:{self.word}:MATH:STAT": 0,
            "SENS:COUN": 1,
            **unit,
        }


def _language(reply: str) -> str:
    if reply not in _LANGUAGES:
        raise ValueError("not a command set")
    return reply
