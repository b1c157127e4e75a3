"""What reports and exports call measurements, conditions and runs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeVar

from evk.limits.decision import Conditions
from evk.limits.quantity import format_quantity
from evk.reports.record import Measurement, Record

Item = TypeVar("Item")

CONDITION_UNITS = {"vin": "V", "iout": "A", "ambient": "°C"}
_SYMBOLS = {"vin": "Vin", "iout": "Iout"}
_TITLES = {
    "vin": "Input voltage",
    "iin": "Input current",
    "vout": "Output voltage",
    "iout": "Load current",
    "no_load_current": "No-load input current",
    "vout_ripple": "Output ripple",
    "vout_spikes": "Output ripple with spikes",
    "vin_ripple": "Input ripple",
    "fsw": "Switching frequency",
    "turn_on_voltage": "Turn-on voltage",
    "turn_off_voltage": "Turn-off voltage",
    "iout_from": "Load before the step",
    "iout_to": "Load after the step",
}


def title(name: str) -> str:
    words = name.replace("_", " ")
    return _TITLES.get(name, words[:1].upper() + words[1:])


def condition_unit(key: str) -> str | None:
    """None for a script's own condition, whose unit is not recorded."""
    return CONDITION_UNITS.get(key.removesuffix("_from").removesuffix("_to"))


def describe(conditions: Conditions) -> str:
    """Write conditions as in `Vin 48 V, Iout 1 A → 3 A, jumper on`."""
    words = []
    for key, value in conditions.items():
        stem, _, end = key.rpartition("_")
        if end not in ("from", "to") or not {f"{stem}_from", f"{stem}_to"} <= conditions.keys():
            words.append(f"{_SYMBOLS.get(key, key)} {_setting(key, value)}")
        elif end == "from":
            ends = _setting(key, value), _setting(key, conditions[f"{stem}_to"])
            words.append(f"{_SYMBOLS.get(stem, stem)} {' → '.join(ends)}")
    return ", ".join(words)


def describe_all(readings: Iterable[Measurement]) -> str:
    return "; ".join(dict.fromkeys(describe(m.conditions) for m in readings if m.conditions))


def check_names(record: Record) -> list[str]:
    """A name for each measurement that is unique in its run, and the same in like runs."""
    seen: Counter[str] = Counter()
    names = []
    for m in record.measurements:
        name = f"{m.step}: {m.name}" if m.step else m.name
        name += f" ({describe(m.conditions)})" if m.conditions else ""
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def _setting(key: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    unit = condition_unit(key)
    return format_quantity(value, unit) if unit else f"{value:g}"


def origin(records: Sequence[Record]) -> str:
    """SIMULATED, REPLAYED, PARTLY SIMULATED and so on; nothing where every run was real."""
    modes = {record.mode for record in records}
    words = " AND ".join(sorted(modes - {"real"})).upper()
    return f"PARTLY {words}" if words and "real" in modes else words


def run_names(records: Sequence[Record]) -> list[str]:
    """Name each run by its number and whatever tells it from the others."""
    columns = zip(*map(_traits, records), strict=True)
    telling = [column for column in columns if len(set(column)) > 1]
    traits = [", ".join(filter(None, row)) for row in zip(*telling, strict=True)]
    return [
        f"Run {number}: {words}" if words else f"Run {number}"
        for number, words in enumerate(traits or [""] * len(records), 1)
    ]


def by_run(items: Iterable[Item]) -> list[tuple[Item, list[int]]]:
    """Given an item for each run: each different one, with the numbers of the runs that have it."""
    given = list(items)
    return [
        (item, [number for number, other in enumerate(given, 1) if other == item])
        for index, item in enumerate(given)
        if item not in given[:index]
    ]


def reworks(record: Record) -> str:
    return listed(record.options.get("reworks", ""))


def listed(value: object) -> str:
    """Free-form data from a record, as one line."""
    if isinstance(value, dict):
        given = {key: listed(item) for key, item in value.items()}
        return "; ".join(f"{key.replace('_', ' ')}: {text}" for key, text in given.items() if text)
    if isinstance(value, list | tuple):
        return ", ".join(map(listed, value))
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return f"{value:g}"
    return "" if value is None else str(value)


def _traits(record: Record) -> tuple[str, ...]:
    attempt = f"attempt {record.attempt}" if record.attempt > 1 else ""
    ambient = f"{record.ambient:g} °C"
    return record.board, record.serial, reworks(record), ambient, attempt, record.mode
