"""The record of a run: everything that an audit needs. Values are in base SI units."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

from evk.limits.decision import Rule, Verdict, rejects

FORMAT = 1

Outcome = Literal["pass", "fail", "error", "aborted"]
Mode = Literal["real", "simulated", "replayed"]
Json = dict[str, Any]


@dataclass(slots=True)
class Measurement:
    """One judged reading. `value` is None where it was skipped or was not a number.

    A skipped measurement that is `required` keeps the run from passing. `own_limit` marks a
    window that a script gave, which no board file can change.
    """

    name: str
    value: float | None
    unit: str
    low: float | None
    high: float | None
    uncertainty: float | None
    verdict: Verdict
    conditions: dict[str, float | str]
    step: str = ""
    time: float = 0.0
    basis: str = ""
    source: str = ""
    note: str = ""
    required: bool = False
    assumed_accuracy: bool = False
    own_limit: bool = False


@dataclass(slots=True)
class Capture:
    """A waveform kept in `file`, a CSV of `time_s` and one `<node>_V` column per channel.

    `kind` is the procedure's word for it: ripple, load-step, start-up, shutdown, power-good or
    restart. Each mark has a `label` and a `node`, and a `time`, a `volts` or both.
    """

    kind: str
    file: str
    step: str
    conditions: dict[str, float | str]
    ac: list[str] = field(default_factory=list)
    marks: list[Json] = field(default_factory=list)


@dataclass(slots=True)
class Event:
    """Something that happened, `time` seconds into the run. Only a prompt has an `answer`."""

    kind: Literal["step", "prompt", "warning", "retry", "resumed"]
    time: float
    text: str
    answer: str = ""


@dataclass(slots=True)
class Identity:
    name: str
    role: str
    address: str
    identity: str
    driver: str
    calibrated: str | None = None


@dataclass(slots=True)
class Shutdown:
    """How power was removed. `discharged` is None where it could not be measured."""

    confirmed: bool = False
    load: Literal["off", "unconfirmed", "untouched"] = "unconfirmed"
    supply: Literal["off", "unconfirmed", "untouched"] = "unconfirmed"
    discharged: bool | None = None
    detail: str = ""


@dataclass(slots=True)
class Record:
    """`reason` says why a run did not pass. `cause` marks a failure that no limit decides.

    A `complete` run went through all of its steps.
    `id` is unique across stations. Times are ISO 8601 in UTC; `bench_time` is in seconds.
    """

    format: int = FORMAT
    verdict: Outcome = "aborted"
    reason: str = ""
    cause: str = ""
    complete: bool = False
    mode: Mode = "real"
    id: str = ""
    board: str = ""
    board_name: str = ""
    serial: str = ""
    lot: str = ""
    operator: str = ""
    station: str = ""
    attempt: int = 1
    started: str = ""
    finished: str = ""
    bench_time: float = 0.0
    software: str = ""
    procedures: list[str] = field(default_factory=list)
    rule: Rule = "simple"
    ambient: float = 25.0
    options: Json = field(default_factory=dict)
    simulation: Json = field(default_factory=dict)
    bin: int | None = None
    bin_name: str = ""
    suspects: list[str] = field(default_factory=list)
    limits_hash: str = ""
    plan_hash: str = ""
    shutdown: Shutdown = field(default_factory=Shutdown)
    measurements: list[Measurement] = field(default_factory=list)
    captures: list[Capture] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    instruments: list[Identity] = field(default_factory=list)
    limits: list[Json] = field(default_factory=list)
    plan: Json = field(default_factory=dict)
    bench: Json = field(default_factory=dict)
    resolved_board: Json = field(default_factory=dict)

    def failures(self) -> list[Measurement]:
        """The measurements that fail the board under this run's rule."""
        return [m for m in self.measurements if rejects(m.verdict, self.rule)]

    def missing(self) -> list[Measurement]:
        """The required measurements that could not be made."""
        return [m for m in self.measurements if m.required and m.verdict == "skipped"]

    def to_dict(self) -> Json:
        data = as_dict(self)
        data["shutdown"] = as_dict(self.shutdown)
        for key in LISTS:
            data[key] = [as_dict(item) for item in data[key]]
        return data

    @classmethod
    def from_dict(cls, data: Json) -> Record:
        record = build(cls, data)
        record.shutdown = build(Shutdown, data.get("shutdown", {}))
        for key, kind in LISTS.items():
            setattr(record, key, [build(kind, item) for item in data.get(key, [])])
        return record


Entry = Measurement | Capture | Event | Identity
LISTS: dict[str, type[Entry]] = {
    "measurements": Measurement,
    "captures": Capture,
    "events": Event,
    "instruments": Identity,
}
Part = TypeVar("Part", bound=Entry | Shutdown | Record)


def as_dict(part: Entry | Shutdown | Record) -> Json:
    """A shallow `dataclasses.asdict`, which is many times faster."""
    return {name: getattr(part, name) for name in part.__slots__}


def build(kind: type[Part], data: Json) -> Part:
    """Make a part from stored data, passing over keys that a later release added."""
    known: Any = {f.name: data[f.name] for f in fields(kind) if f.name in data}
    return kind(**known)
