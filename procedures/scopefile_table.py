"""Find the table of numbers in a text file, whatever surrounds it, and read it quickly."""

import codecs
import csv
import io
import itertools
import math
import os
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from evk.instruments.roles import Samples

MAX_COLUMNS = 256
# The table must begin within the first block. Small blocks stay in the processor's cache.
_HEAD = 1 << 18
_BLOCK = 1 << 21
_ROOM = 1 << 27
_SPACE = " "
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_OVERRANGE = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_WITH_UNIT = re.compile(_NUMBER.pattern + r"\s*[pnuμmk]?[sVA]")
# A space does not end a cell inside "Channel 1 (V)".
_GAP = re.compile(r"(?<!\s)(?<!Channel)(?<!CH)\s+(?![(\[\s])")
_MISSING = {"", "nan", "-nan", "n/a", "#n/a", "na", "null", "none", "-", "--", "---"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Row = list[str]


@dataclass(frozen=True)
class Table:
    """`numbers` has a row for each of `columns`, with NaN where a cell is empty.

    `above` is the text over the table, `beside` its first rows as text. Lines count from 1.
    """

    above: list[Row]
    beside: list[Row]
    columns: list[int]
    numbers: Samples

    def line(self, row: int) -> int:
        return len(self.above) + row + 1


@dataclass(frozen=True)
class _Layout:
    separator: str
    decimal: str
    columns: list[int]
    only_numbers: bool
    padded: bool


@dataclass(frozen=True)
class _Block:
    """`text` maps each row that is not numbers to the cell at fault."""

    numbers: Samples
    text: dict[int, str]


def is_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _OVERRANGE.fullmatch(cell))


def read_table(file: BinaryIO) -> Table:
    """Raises ValueError with the place and the cause."""
    blocks = _blocks(file)
    lines = _lines(next(blocks, b""))
    separator = _separator(lines)
    rows = [_split(line, separator) for line in lines[:500]]
    if not any(map(_only_numbers, rows[-50:])):
        rows += [_split(line, separator) for line in lines[500:]]
    _refuse_units_in_cells(rows)
    first, columns = _extent(rows)
    if len(columns) > MAX_COLUMNS:
        raise ValueError(f"more than {MAX_COLUMNS} columns: samples must run down the file")
    cells = [row[column] for row in rows[first:] for column in columns if column < len(row)]
    commas = sum("," in cell for cell in cells) > sum("." in cell for cell in cells)
    plain = any(map(_only_numbers, rows[-50:]))
    padded = separator != "\t" and any(f"{separator} " in line for line in lines[-50:])
    layout = _Layout(separator, "," if commas else ".", columns, plain, padded)
    size = os.fstat(file.fileno()).st_size
    # A short file is read sooner than pandas is imported.
    if size > _HEAD and len(lines) > len(rows):
        blocks = itertools.chain(["\n".join([*lines[len(rows) :], ""]).encode()], blocks)
        head = lines[first : len(rows)]
    else:
        head = lines[first:]
    parts = itertools.chain([_by_cell(head, layout)], _in_threads(blocks, layout))
    # Memory that is never written costs nothing, so there is room for more than is likely.
    room = int(1.5 * len(lines) * (1 + size / _HEAD))
    numbers = _join(parts, first + 1, np.empty((len(columns), min(room, _ROOM // len(columns)))))
    return Table(rows[:first], rows[first : first + 40], columns, numbers)


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Whole lines, in an encoding that agrees with ASCII."""
    raw = file.read(_HEAD)
    wide = _wide_encoding(raw)
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    if not wide and raw.rstrip(b"\0").count(0) > len(raw) / 500:
        raise ValueError("this is a binary file: save the waveform as CSV or text")
    rest = b""
    while raw:
        raw += file.readline(_BLOCK)
        data = rest + (decoder.decode(raw).encode() if decoder else raw)
        raw = file.read(_BLOCK)
        end = (data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1) if raw else len(data)
        if raw and not end:
            raise ValueError(f"a line is longer than {_BLOCK >> 20} MB")
        rest = data[end:]
        yield data[:end] if raw else data.rstrip(b"\0\x1a")


def _wide_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else None


def _lines(block: bytes) -> list[str]:
    try:
        text = block.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Only labels are affected. The micro signs of DOS and East Asian code pages become ours.
        block = re.sub(rb"(?:\xe6|\xa6\xcc|\x83\xca|\xa5\xec)(?=[sSVA]\b)", b"\xb5", block)
        text = block.decode("cp1252", "replace")
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = text.replace("\ufeff", "").replace("\0", " ")
    lines = re.split(r"\r*\n|\r", text)
    return lines if lines[-1] else lines[:-1]


def _split(line: str, separator: str) -> Row:
    if '"' in line and len(line) < csv.field_size_limit():
        line = line.strip() if separator == _SPACE else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    elif separator == _SPACE:
        cells = _GAP.split(re.sub(r"^[#%]\s+(?=[^\W\d])", "", line.strip()))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    """The one that makes the most numbers of the last lines."""
    sample = [line[:20_000] for line in lines if line.strip()][-60:]

    def score(separator: str) -> tuple[int, int, int]:
        cells = [cell for line in sample for cell in _split(line, separator) if cell]
        # One column of samples shows no separator, but the settings above it may.
        above = 0 if separator == _SPACE else sum(separator in line for line in lines[:100])
        return sum(map(is_numeric, cells)), -len(cells), above

    best, second, *_ = sorted((";", "\t", ",", "|", _SPACE), key=score, reverse=True)
    pairs = [line for line in sample if "," in line]
    if best == "," and all(_NUMBER.fullmatch(line.strip()) for line in pairs):
        # `4,98` is one number unless a heading, or a count before the comma, makes it two.
        counts = [int(line.split(",")[0] or 0) for line in pairs if line.strip()[:2] not in "-,+,"]
        headed = any(re.search(r"[^\d+-],|,\D", line) for line in lines[:100])
        if not headed and any(a >= b for a, b in itertools.pairwise(counts)):
            return second
    return best


def _refuse_units_in_cells(rows: list[Row]) -> None:
    """Such a column would be taken for text beside the table, and left out."""
    last = [(at, row) for at, row in enumerate(rows) if any(row)][-20:]
    found = [(at, cell) for at, row in last for cell in row if _WITH_UNIT.fullmatch(cell)]
    if len({at for at, _ in found}) > 0.8 * len(last):
        at, cell = found[0]
        raise ValueError(f"line {at + 1}: {cell!r} is not a number: put the unit in the heading")


def _only_numbers(row: Row) -> bool:
    return any(map(is_numeric, row)) and all(is_numeric(c) or c.lower() in _MISSING for c in row)


def _extent(rows: list[Row]) -> tuple[int, list[int]]:
    """The first row of the table, and the columns that hold numbers."""
    shapes = {
        at: tuple(i for i, c in enumerate(row) if is_numeric(c)) for at, row in enumerate(rows)
    }
    plain = {at: shape for at, shape in shapes.items() if _only_numbers(rows[at])}
    if len(plain) < 2:
        plain = {at: shape for at, shape in shapes.items() if len(shape) > 1}
    if len(plain) < 2:
        raise ValueError("no table of samples found")
    usual = Counter(plain.values()).most_common(1)[0][0]

    def fits(row: Row) -> bool:
        cells = [row[column] if column < len(row) else "" for column in usual]
        # A word right before the numbers makes them a setting; a gap sets it apart.
        keyed = usual[0] == 1 and bool(row[0]) and _only_numbers(rows[last])
        return is_numeric(cells[0]) and _only_numbers(cells) and not keyed

    starts = [at for at, shape in plain.items() if shape == usual]
    last = starts[-1]
    first = next((at for at in starts if not _heading_follows(rows, at, usual)), starts[0])
    for at in reversed(range(first)):
        if fits(rows[at]):
            first = at
        elif any(rows[at]):
            break
    seen = Counter(column for at, shape in plain.items() if at >= first for column in shape)
    patchy = {column for column, count in seen.items() if count > 2 and column > usual[0]}
    return first, sorted({*usual, *patchy})


def _heading_follows(rows: list[Row], at: int, columns: tuple[int, ...]) -> bool:
    following = next((row for row in rows[at + 1 : at + 5] if any(row)), None)
    return following is not None and not any(map(is_numeric, following[columns[0] :][:2]))


def _by_cell(lines: list[str], layout: _Layout) -> _Block:
    """The slow and tolerant way, which can say what is wrong."""
    numbers = np.full((len(layout.columns), len(lines)), np.nan)
    text = {}
    for at, line in enumerate(lines):
        row = _split(line, layout.separator)
        try:
            cells = [_value(row[c], layout.decimal) for c in layout.columns if c < len(row)]
            beyond = row[layout.columns[-1] + 1 :][:1]
            if layout.only_numbers and beyond and is_numeric(beyond[0]):
                raise ValueError(f"{beyond[0]!r} is one number more than the other lines have")
            numbers[: len(cells), at] = cells
        except ValueError as error:
            if not line.lstrip().startswith("#"):
                text[at] = str(error)
                # A line that begins like a sample cannot pass for a footer.
                if any(map(is_numeric, row[layout.columns[0] :][:1])):
                    numbers[0, at] = 0
    return _Block(numbers, text)


def _value(cell: str, decimal: str) -> float:
    if _NUMBER.fullmatch(cell):
        if ("." if decimal == "," else ",") in cell:
            raise ValueError(f"{cell!r} has another decimal mark than the rest of the file")
        return float(cell.replace(",", "."))
    if _OVERRANGE.fullmatch(cell):
        return -math.inf if cell[0] == "-" else math.inf
    if cell.lower() in _MISSING:
        return math.nan
    raise ValueError(f"{cell[:40]!r} is not a number")


def _in_bulk(block: bytes, layout: _Layout) -> _Block:
    import pandas as pd

    try:
        frame = pd.read_csv(
            io.BytesIO(block.replace("∞".encode(), b"inf") if b"\xe2" in block else block),
            sep=r"\s+" if layout.separator == _SPACE else layout.separator,
            decimal=layout.decimal,
            header=None,
            usecols=None if layout.only_numbers else layout.columns,
            dtype=np.float64,
            skip_blank_lines=False,
            skipinitialspace=layout.padded,
            low_memory=False,
        )
        numbers, wanted = frame.to_numpy().T, np.isin(frame.columns, layout.columns)
        if wanted.sum() == len(layout.columns) and np.isnan(numbers[~wanted]).all():
            return _Block(numbers if wanted.all() else numbers[wanted], {})
    except ValueError:
        pass
    return _by_cell(_lines(block), layout)


def _in_threads(blocks: Iterator[bytes], layout: _Layout) -> Iterator[_Block]:
    """Parse several blocks at once: pandas lets go of the interpreter while it works."""
    # Once it has freed this much at a time, glibc stops handing each block's memory back.
    np.empty(30 << 20, np.uint8)
    workers = min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[_Block]] = deque()
        for block in blocks:
            waiting.append(pool.submit(_in_bulk, block, layout))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _join(parts: Iterator[_Block], line: int, numbers: Samples) -> Samples:
    """Put the blocks together in `numbers`. Text may follow the table, but not interrupt it."""
    filled, problem = 0, ""
    for part in parts:
        after = 0
        if part.text and not problem:
            after = min(part.text)
            problem = f"line {line + filled + after}: {part.text[after]}"
        if problem and not np.isnan(part.numbers[:, after:]).all():
            raise ValueError(problem)
        end = filled + part.numbers.shape[1]
        if end > numbers.shape[1]:
            numbers = np.concatenate([numbers[:, :filled], np.empty((len(numbers), end))], axis=1)
        numbers[:, filled:end] = part.numbers
        filled = end
    return numbers[:, :filled]
