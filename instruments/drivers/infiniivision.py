"""Keysight InfiniiVision 1000, 2000 and 3000 X-Series oscilloscopes."""

import re
from collections.abc import Mapping
from typing import ClassVar

from evk.instruments.drivers.scaling import Preamble, Timebase, Vertical, preamble_fields, steps
from evk.instruments.drivers.scope import ScopeDriver
from evk.instruments.roles import Sweep

_SIZES = (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000, 200_000, 500_000, 1_000_000)
_MEASUREMENT_RECORD = 62_500
# What every model of these series samples at with all its channels on.
_RATE = 1e9
_MIDDLE = 128
_RUNNING, _WAITING = 8, 32
_TRIGGERED = 1
_PAIR = re.compile(r"\+?(\d{1,5});\+?(\d{1,3})")


class InfiniiVision(ScopeDriver):
    name = "infiniivision"
    title = "Keysight InfiniiVision DSOX1000, 2000 and 3000"
    evidence = "open-source drivers and pages of the programmer's guide; accuracy is assumed"
    pattern = r"^(KEYSIGHT|AGILENT)[^,]*,\s*(DSO|MSO|EDU)-?X ?[123]\d\d[24][A-Z]"
    fixed_words: ClassVar[Mapping[str, str]] = {
        ":TIM:MODE": "MAIN",
        ":TIM:REF": "CENT",
        ":ACQ:MODE": "RTIM",
        ":ACQ:TYPE": "NORM",
        ":TRIG:MODE": "EDGE",
        ":TRIG:SWE": "NORM",
        ":TRIG:EDGE:COUP": "DC",
        ":TRIG:EDGE:REJ": "OFF",
    }
    fixed_numbers: ClassVar[Mapping[str, float]] = {":TRIG:HOLD": 1e-7}
    channel_words: ClassVar[Mapping[str, str]] = {"IMP": "ONEM", "BWL": "1", "INV": "0"}
    time_offset = ":TIM:POS"
    force_command = ":TRIG:FORC"
    offset_sign = 1
    widest_offset = 50.0

    def channel_count(self) -> int:
        return 2 if re.search(r"\d{3}2", self.model) else 4

    def choose_timebase(self, sweep: Sweep, position: float) -> Timebase:
        scale = next(steps(max(sweep.duration, sweep.points / _RATE, 5e-8) / 10))
        return Timebase(scale, 10 * scale, -position * 10 * scale, sweep.points)

    def stop(self) -> None:
        def idle(reply: str) -> None:
            if _pair(reply)[1] != 1:
                raise ValueError("not done")

        # Reading AER clears it; *CLS clears the trigger event.
        self.link.ask(":STOP;*WAI;*CLS;:AER?;*OPC?", idle)

    def start_single(self) -> None:
        def armed() -> bool:
            condition, event = self.link.ask(":OPER:COND?;:AER?", _pair)
            return event == 1 or bool(condition & _RUNNING and condition & _WAITING)

        before = -self.timebase.start
        self.stop()
        self.link.write(":SING")
        if not self.poll(armed, self.link.timeout + before, before):
            raise ValueError("the scope does not get ready for a trigger")

    def progress(self) -> tuple[bool, bool]:
        def parse(reply: str) -> tuple[bool, bool]:
            condition, status = _pair(reply)
            running, triggered = bool(condition & _RUNNING), bool(status & _TRIGGERED)
            if self.sweep.trigger and not (running or triggered):
                raise ValueError("the scope stopped without a trigger")
            return running and bool(condition & _WAITING), not running

        # The status byte shows the trigger event without clearing it, so this can be repeated.
        return self.link.ask(":OPER:COND?;*STB?", parse)

    def download(self, channel: int, vertical: Vertical) -> tuple[Preamble, bytes]:
        wanted = self.timebase.points
        self.keep_word(":WAV:FORM", "BYTE", watch=False)
        self.keep_flag(":WAV:UNS", True, watch=False)
        # The scope thins its record by a whole factor, so it may send fewer points than asked.
        for size in [size for size in _SIZES if size >= wanted][:3]:
            mode = "NORM" if size <= _MEASUREMENT_RECORD else "RAW"
            self.keep_word(":WAV:POIN:MODE", mode, watch=False)
            self.link.write(f":WAV:POIN {size}")
            preamble = self.read_preamble(_preamble, vertical)
            if wanted <= preamble.points <= 2 * size:
                break
        else:
            raise ValueError(f"the record has {preamble.points} points, not {wanted}")
        payload = self.read_codes(preamble.points)
        if 0 in payload:
            raise ValueError("the record has holes")
        return preamble, payload


def _pair(reply: str) -> tuple[int, int]:
    match = _PAIR.fullmatch(reply)
    if match is None:
        raise ValueError("not two registers")
    return int(match[1]), int(match[2])


def _preamble(reply: str) -> Preamble:
    form, kind, points, _, xinc, xorig, xref, yinc, yorig, yref = preamble_fields(reply)
    if (form, kind, xref, yref) != (0, 0, 0, _MIDDLE):
        raise ValueError("not the kind of record that was asked for")
    return Preamble(int(points), xinc, xorig, yinc, _MIDDLE, yorig)
