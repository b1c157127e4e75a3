"""`evk analyse` on a long capture, against `pandas.read_csv` on the same numbers.

Run as `python benchmarks/capture_reading.py [ROWS]`.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from evk.harness.cli import main
from evk.procedures.scopefile import read_scope_file

_CHUNK = 500_000


def write_capture(path: Path, rows: int) -> None:
    """Noisy 200 kHz ripple on 5 V, sampled at 100 MHz with 8 bits."""
    random = np.random.default_rng(0)
    with path.open("w", encoding="ascii") as file:
        file.write("Time (s),CH1 (V)\n")
        for first in range(0, rows, _CHUNK):
            times = np.arange(first, min(first + _CHUNK, rows)) * 1e-8
            volts = 0.01 * np.sin(2 * np.pi * 2e5 * times) + random.normal(0, 5e-4, len(times))
            cells = np.column_stack([times, 5 + np.round(volts / 2e-4) * 2e-4]).ravel().tolist()
            file.write("%.8e,%.5e\n" * len(times) % tuple(cells))


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _analyse(path: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if main(["analyse", str(path), "--json"]):
            raise RuntimeError("evk analyse failed")


def _best(rows: int, *works: Callable[[Path], object]) -> list[float]:
    """The best of three turns each, taken in rotation so that all meet the same machine."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.csv"
        write_capture(path, rows)
        turns = [[_seconds(partial(work, path)) for work in works] for _ in range(3)]
    return [min(times) for times in zip(*turns, strict=True)]


def measure(rows: int) -> float:
    """The time of `evk analyse` over that of `read_csv`, with their libraries already loaded."""
    ours, theirs = _best(rows, _analyse, pd.read_csv)
    return ours / theirs


def _python(*arguments: str) -> Callable[[Path], object]:
    return lambda path: subprocess.run(
        [sys.executable, *arguments, str(path)], check=True, capture_output=True
    )


if __name__ == "__main__":
    reading, ours, theirs, ours_cold, theirs_cold = _best(
        int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000,
        read_scope_file,
        _analyse,
        pd.read_csv,
        _python("-m", "evk.harness", "analyse", "--json"),
        _python("-c", "import pandas, sys; pandas.read_csv(sys.argv[1])"),
    )
    for label, one, other in (
        ("reading alone", reading, theirs),
        ("reading and analysis", ours, theirs),
        ("each as a new process", ours_cold, theirs_cold),
    ):
        print(f"{label:22} evk {one:.2f} s, pandas {other:.2f} s, ratio {one / other:.2f}")
