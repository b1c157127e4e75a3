"""Made-up runs for the tests of the results database and its statistics."""

import itertools
import uuid
from datetime import UTC, datetime, timedelta

from evk.limits.decision import judge
from evk.reports.folder import Journal, new_folder, save_record
from evk.reports.record import Measurement, Record

START = datetime(2025, 3, 1, 8, tzinfo=UTC)
_seconds = itertools.count()


def reading(value, name="vout", low=4.8, high=5.2, uncertainty=0.001, **conditions):
    verdict = judge(value, uncertainty, low, high)
    conditions = conditions or {"vin": 48, "iout": 3}
    return Measurement(name, value, "V", low, high, uncertainty, verdict, conditions)


def record(serial="", *readings, day=0, **head):
    """A run that started after all made before it on that day. A bare number is a `vout`."""
    made = [r if isinstance(r, Measurement) else reading(r) for r in readings or [5.0]]
    started = START + timedelta(days=day, seconds=next(_seconds))
    defaults = {
        "id": uuid.uuid4().hex,
        "board": "demo",
        "procedures": ["production"],
        "started": started.isoformat(),
        "verdict": "fail" if any(m.verdict == "fail" for m in made) else "pass",
    }
    return Record(serial=serial, measurements=made, **defaults | head)


def save(out, serial="", *readings, **head):
    """Write a finished run's folder, without telling the index."""
    run = record(serial, *readings, **head)
    folder = new_folder(out, run)
    save_record(folder, run)
    return folder


def begin(out, run):
    """Write the folder of a run that is still going."""
    folder = new_folder(out, run)
    journal = Journal(folder / "journal.jsonl")
    journal.head(run.to_dict() | {"verdict": "aborted"})
    journal.close()
    return folder
