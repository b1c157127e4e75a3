"""Rigol DL3000 loads. No trigger is ever sent: it would switch the input on."""

from types import MappingProxyType

from evk.instruments.drivers.load import LoadDriver, Model
from evk.instruments.roles import Ratings


class Dl3000(LoadDriver):
    name = "dl3000"
    title = "Rigol DL3021, DL3031 (and A)"
    evidence = "programming guide and a third party's bench run; accuracy assumed"
    pattern = r"^RIGOL[^,]*,\s*DL30[23]1"

    models = MappingProxyType(
        {"DL3021": Model((150,), (4, 40), 200), "DL3031": Model((150,), (6, 60), 350)}
    )
    switch_command = ":SOUR:INP:STAT {state}"
    switch_query = ":SOUR:INP:STAT?"
    volts_query = ":MEAS:VOLT?"
    amps_query = ":MEAS:CURR?"
    level_header = ":SOUR:CURR:LEV:IMM"
    range_header = ":SOUR:CURR:RANG"
    von_header = ":SOUR:CURR:VON"
    # :SLEW:POS and :SLEW:NEG act only in transient mode.
    slew_headers = (":SOUR:CURR:SLEW",)
    integration_time = 0.2

    def restore(self) -> Ratings:
        ratings = self.rated()
        # The mode is not read back: some firmware reports another than the one in force.
        self.restore_defaults(":SOUR:FUNC:MODE FIX")
        self.keep_word(":SOUR:FUNC", "CURR", ("CC",))
        self.ensure(":SOUR:TRAN:STAT", False, watch=True)
        self.ensure(":SOUR:SENS", self.entry.sense == "remote", watch=True)
        self.keep_number(":SOUR:CURR:VLIM", ratings.volts, watch=False)
        self.keep_number(":SOUR:CURR:ILIM", ratings.amps, watch=False)
        return ratings
