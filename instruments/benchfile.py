"""The bench file: which instruments there are, and what each one touches."""

import datetime
from typing import Literal

from pydantic import Field

from evk.limits.fields import Ohms, Ratio, Schema, Seconds

Role = Literal["supply", "load", "scope", "meter"]
Node = Literal["vout", "vin", "sw", "pgood"]
Signal = Literal["vout", "vin", "iin", "iout"]


class AccuracyEntry(Schema):
    """Replaces the driver's own figures. `offset` is in volts or amps."""

    of_reading: Ratio = Field(0.0, ge=0)
    of_range: Ratio = Field(0.0, ge=0)
    offset: float = Field(0.0, ge=0)


class Probe(Schema):
    on: Node
    ratio: float = Field(10.0, gt=0)


class InstrumentEntry(Schema):
    """`lead_resistance` is both leads together. With `sense: remote` they do not matter."""

    address: str
    driver: str | None = None
    timeout: Seconds = Field(2.0, gt=0, le=60)
    calibrated: datetime.date | None = None
    accuracy: dict[Literal["volts", "amps"], AccuracyEntry] = Field(default_factory=dict)
    channel: int = Field(1, ge=1)
    sense: Literal["local", "remote"] = "local"
    lead_resistance: Ohms | None = Field(None, ge=0)
    measures: Signal | None = None
    jack: Literal["3A", "10A"] = "3A"
    probes: dict[int, Probe] = Field(default_factory=dict)


class BenchFile(Schema):
    """`simulator` is the control address of a served simulator, which moves its jumper."""

    format: Literal[1] = 1
    instruments: dict[str, InstrumentEntry]
    station: str | None = None
    visa_library: str = "@py"
    drivers: tuple[str, ...] = ()
    watchdog: Seconds = Field(5.0, ge=1, le=600)
    simulator: str | None = None


def role_of(name: str) -> Role:
    """Any instrument that is not the supply, the load or the scope is a meter."""
    roles: dict[str, Role] = {"supply": "supply", "load": "load", "scope": "scope"}
    return roles.get(name, "meter")
