"""`evk analyse` on a long capture, against `pandas.read_csv` on the same numbers."""

import contextlib
import io
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import EVK, Row, Setting, python
from evk.harness.cli import main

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


def _analyse(path: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if main(["analyse", str(path), "--json"]):
            raise RuntimeError("evk analyse failed")


def rows(setting: Setting) -> Iterator[Row]:
    count, path = 5000 if setting.quick else 10_000_000, setting.folder / "capture.csv"
    write_capture(path, count)
    with_footer = Path(shutil.copy(path, setting.folder / "footer.csv"))
    with with_footer.open("a", encoding="ascii") as file:
        file.write("End of data\n")
    # In pairs, since whatever follows a new process finds less memory ready to use.
    ours, theirs = setting.best(lambda: _analyse(path), lambda: pd.read_csv(path), turns=9)
    irregular, plain = setting.best(lambda: _analyse(with_footer), lambda: pd.read_csv(path))
    ours_cold, theirs_cold = setting.best(
        python(*EVK, "analyse", "--json", str(path)),
        python("-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", str(path)),
    )
    path.unlink()
    with_footer.unlink()
    yield Row(f"evk analyse, {count:,} rows", ours, "pandas.read_csv", theirs, 1.5)
    yield Row("  as a new process", ours_cold, "read_csv as a new process", theirs_cold, 1.5)
    yield Row("  with a footer, so read in blocks", irregular, "read_csv without it", plain)
