"""The ways that a command can end badly, each with its exit status."""

import difflib
from collections.abc import Iterable


class EvkError(Exception):
    """A problem whose message is enough for the user, so no traceback is shown."""

    exit_status = 3


class InputError(EvkError):
    """Bad usage or a bad input file."""

    exit_status = 2


class BenchError(EvkError):
    """An instrument, a link or the wiring is at fault. Never a verdict on the board."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return the closest choice as a question, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), known, n=1)
    if close:
        return f"did you mean {known[close[0]]}?"
    return "choose from " + ", ".join(known.values())
