"""Puts a run together and faces people. Its public name is `open_run`."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from evk.harness.api import open_run

__all__ = ["open_run"]


def __getattr__(name: str) -> object:
    """Loaded on first use, so that the command line and the pytest plug-in start quickly."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(importlib.import_module("evk.harness.api"), name)
