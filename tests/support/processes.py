"""The `evk` command as a real process."""

import contextlib
import subprocess
import sys
from pathlib import Path

EVK = [sys.executable, "-m", "evk.harness"]


@contextlib.contextmanager
def started(folder, *command):
    """In a process group of its own, with its output in `folder/output.txt`."""
    with Path(folder, "output.txt").open("ab") as output:
        process = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def children(process):
    return [
        int(pid)
        for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    ]
