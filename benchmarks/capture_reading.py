"""`evk analyse` on a long capture, against `pandas.read_csv` on the same numbers.

Run as `python benchmarks/capture_reading.py [ROWS]`.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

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


def measure(rows: int) -> tuple[float, float]:
    """Seconds for the whole command with its start-up, and for the bare `read_csv` call."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.csv"
        write_capture(path, rows)
        command = [sys.executable, "-m", "evk.harness", "analyse", str(path), "--json"]
        ours, theirs = [], []
        for _ in range(2):
            began = time.perf_counter()
            pd.read_csv(path)
            between = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            theirs.append(between - began)
            ours.append(time.perf_counter() - between)
    return min(ours), min(theirs)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    command_time, pandas_time = measure(count)
    print(f"{count} rows: evk analyse {command_time:.2f} s, pandas.read_csv {pandas_time:.2f} s")
    print(f"ratio {command_time / pandas_time:.2f} (target: at most 1.5)")
