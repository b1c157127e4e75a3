"""Terminal output that survives a pipe, a hang-up, users' text and a legacy code page."""

import contextlib
import json
import os
import shutil
import sys
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

_ASCII = {"µ": "u", "μ": "u", "Ω": "ohm", "±": "+/-", "×": "x", "°": "deg", "−": "-", "–": "-"}
_ASCII |= {"≤": "<=", "≥": ">=", "→": "->", "π": "pi", "√": "sqrt", "Δ": "d", "²": "^2", "…": "..."}


def printable(text: str, stream: TextIO) -> str:
    """Spell out what the stream cannot encode, and blank control characters."""
    encoding = getattr(stream, "encoding", None) or "ascii"
    return "".join(_spell(character, encoding) for character in text)


def _spell(character: str, encoding: str) -> str:
    if character != "\n" and unicodedata.category(character) == "Cc":
        return " "
    try:
        character.encode(encoding)
    except UnicodeEncodeError:
        return _ASCII.get(character, "?")
    return character


def say(text: str = "", style: str = "", *, aside: bool = False, wrap: bool = True) -> None:
    """Print plain text in a rich style. An aside goes to standard error."""
    from rich.text import Text

    stream = sys.stderr if aside else sys.stdout
    _show(Text(printable(text, stream), style), stream, wrap)


def complain(message: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        print(printable(f"evk: {message}", sys.stderr), file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    try:
        print(json.dumps(result, indent=1, allow_nan=False), flush=True)
    except BrokenPipeError:
        _discard(sys.stdout)


def _discard(stream: TextIO) -> None:
    """The reader has gone. That changes no verdict, nor the exit status when Python flushes."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    right: Collection[str] = (),
    styles: Sequence[str] = (),
) -> None:
    """Print a table that folds to the terminal. `styles` has one rich style for each row."""
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    width = sum(max(map(len, column)) + 2 for column in zip(headings, *rows, strict=True)) - 2
    tight = width > shutil.get_terminal_size().columns
    table = Table(box=None, pad_edge=False, collapse_padding=tight, header_style="bold underline")
    for heading in headings:
        title = Text(printable(heading, sys.stdout))
        table.add_column(title, justify="right" if heading in right else "left", overflow="fold")
    for index, row in enumerate(rows):
        cells = (Text(printable(cell, sys.stdout)) for cell in row)
        table.add_row(*cells, style=styles[index] if styles else None)
    _show(table, sys.stdout, wrap=True)


def _show(thing: object, stream: TextIO, wrap: bool) -> None:
    from rich.console import Console

    console = Console(file=stream, highlight=False)
    # Rich's own handling of a broken pipe is to exit with 1, the status of a failed board.
    console.on_broken_pipe = lambda: _discard(stream)  # type: ignore[method-assign]
    with contextlib.suppress(OSError, ValueError):
        console.print(thing, soft_wrap=not wrap)
