"""Read column names, units and settings from the text around a table of samples."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from evk.procedures.scopefile_table import Row, Table, is_numeric

_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3}
_PREFIXES |= {"K": 1e3, "M": 1e6, "G": 1e9}
_PREFIXES |= {"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "kilo": 1e3}
_UNITS = {
    "s": r"s|secs?|seconds?|sekunden?",
    "V": r"v|volts?",
    "A": r"a|amps?|amperes?",
    "W": r"w|watts?",
    "Hz": r"hz|hertz|sa/s|s/s|sps",
    "dB": r"db[a-z]{0,2}",
}
_TIME = re.compile(
    r"(?:.*[ _])?(?:time|x)(?:[ _-].*)?|t|timestamp"
    r"|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_INDEX = re.compile(r"(?:samples?|points?|index|idx|sequence|seq|n|nr|no)\b.*|#")
# Headings that say what a column holds but not which channel it is.
_GENERIC = re.compile(r"|values?|voltage|ampl|amplitude|y|data")
_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_SUFFIX = re.compile(r"(.*?)(?:(?:^|\s)in\s+|\s*[_/ ]\s*|(?<=\d))([^\W\d_]+)")
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)")


@dataclass(frozen=True)
class Unit:
    """A base unit, and how many of it one count in the file is."""

    name: str
    scale: float = 1.0


@dataclass(frozen=True)
class Heading:
    """`name` is empty and `unit` None where the file gives none. `text` is as it was written."""

    name: str
    unit: Unit | None
    text: str

    @property
    def is_time(self) -> bool:
        return self.unit.name == "s" if self.unit else bool(_TIME.fullmatch(self.name.lower()))

    @property
    def is_index(self) -> bool:
        return not self.unit and bool(_INDEX.fullmatch(self.name.lower()))


def parse_unit(text: str) -> Unit | None:
    """Read `mV`, `(µs)` or `Volt`."""
    text = unicodedata.normalize("NFKC", text).strip("()[] ")
    for name, spellings in _UNITS.items():
        if match := re.fullmatch(rf"(.*?)(?:{spellings})", text, re.IGNORECASE):
            prefix = match[1]
            # No scope saves megaseconds or megavolts: MS and MV are shouted, not large.
            if len(prefix) > 1 or (name != "Hz" and prefix not in _PREFIXES) or prefix == "M":
                prefix = prefix if name == "Hz" else prefix.lower()
            if prefix in _PREFIXES:
                return Unit(name, _PREFIXES[prefix])
    return None


def _heading(text: str) -> Heading:
    plain = text.lstrip("#%;/ ") or text
    if match := _BRACKETS.fullmatch(plain):
        unit = parse_unit(match[2].removeprefix("in "))
        if unit or _TIME.fullmatch(match[1].lower()):
            return Heading(match[1], unit or Unit(match[2]), text)
    match = _SUFFIX.fullmatch(plain)
    # The A of "Channel A" is a name.
    lettered = match and re.search(r"(?i)(?:^|\s)(?:ch|[ck]h?an+[ae]+l\w?|input|probe)$", match[1])
    if match and not lettered and (unit := parse_unit(match[2])):
        return Heading(match[1], unit, text)
    if len(plain) > 1 and (unit := parse_unit(plain)):
        return Heading("", unit, text)
    return Heading(plain, None, text)


def headings(table: Table) -> list[Heading]:
    """One for each column, from a row of names, a row of units, or both."""
    filled = [row for row in table.above if any(row)]
    rows = [[row[c][:200] if c < len(row) else "" for c in table.columns] for row in filled[-3:]]
    units: list[Unit | None] = [None] * len(table.columns)
    under = bool(rows) and _is_unit_row(rows[-1], len(rows) > 1)
    if under:
        units = [parse_unit(cell) for cell in rows.pop()]
    alone = len(filled) <= 1 + under
    named = bool(rows) and _is_name_row(rows[-1], sure=alone or not under)
    found = [_heading(cell) for cell in (rows[-1] if named else [""] * len(units))]
    return [
        Heading("" if _GENERIC.fullmatch(h.name.lower()) else h.name, unit or h.unit, h.text)
        for h, unit in zip(found, units, strict=True)
    ]


def _is_unit_row(cells: Row, has_row_above: bool) -> bool:
    def blank(cell: str) -> bool:
        return bool(_GENERIC.fullmatch(cell.lower()) or _INDEX.fullmatch(cell.lower()))

    known = [parse_unit(cell) is not None for cell in cells]
    others = [cell for cell, unit in zip(cells, known, strict=True) if not unit]
    rest = all(blank(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in others)
    return any(known) and rest and (has_row_above or cells != ["A"])


def _is_name_row(cells: Row, sure: bool) -> bool:
    """Tell names from a last setting. `sure` where nothing else could stand in this place."""
    first = _heading(cells[0])
    if re.search(r"[:=]", cells[0]) and not first.is_time:
        return False
    if first.is_time or first.is_index or cells[0].lower() in ("", "source"):
        return "=" not in cells[0] and any(cells[1:] or cells)
    return sure and all(cells) and not any(map(is_numeric, cells))


class Settings:
    """The `key, value`, `key = value` and key-over-value pairs around the table."""

    def __init__(self, table: Table) -> None:
        self._pairs = [(_key(key), key, values) for key, values in _pairs(table) if values]

    def texts(self, keys: str) -> Row:
        """The values of every setting whose key, in bare lower-case letters, matches."""
        return [v for key, _, values in self._pairs if re.fullmatch(keys, key) for v in values]

    def quantity(self, keys: str) -> float | None:
        """The first such value that is a number, in base units."""
        for key, written, values in self._pairs:
            match = _QUANTITY.fullmatch(values[0].rpartition(":")[2].strip())
            if match and re.fullmatch(keys, key):
                in_key = _BRACKETS.match(written)
                suffix = match[2] or (in_key[2] if in_key else "")
                unit = parse_unit(re.sub(r"(?i)/div", "", suffix)) if suffix else Unit("")
                if unit is None and len(values) > 1 and not match[2]:
                    unit = Unit("")
                if unit and not suffix and len(values) > 1:
                    unit = parse_unit(values[1]) or unit
                if unit:
                    return float(match[1].replace(",", ".")) * unit.scale
        return None


def _key(text: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[^a-z0-9]", "", text.lower())


def _pairs(table: Table) -> Iterator[tuple[str, Row]]:
    def aside(row: Row) -> Row:
        return ["" if at in table.columns else cell for at, cell in enumerate(row)]

    above = table.above if len(table.above) < 200 else table.above[:100] + table.above[-100:]
    rows = [[cell[:200] for cell in row[:600]] for row in [*above, *map(aside, table.beside)]]
    for row, below in zip(rows, [*rows[1:], []], strict=True):
        for at, cell in enumerate(row):
            if not cell or is_numeric(cell):
                continue
            key, value = [*re.split(r"[:=]", cell, maxsplit=1), ""][:2]
            if value.strip():
                yield key, [value.strip()]
            elif at > table.columns[-1] and at < len(below) and is_numeric(below[at]):
                yield key, [below[at]]
            else:
                values = row[at + 1 :]
                while values and not values[0] and at == 0:
                    values = values[1:]
                yield key, values[: values.index("")] if "" in values else values
