import json
import signal
from typing import NamedTuple

import pytest

from evk.harness.cli import main


def pytest_configure():
    """A shell's background job starts with Ctrl-C ignored, and some tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def text(self):
        """Both streams, with line folding undone."""
        return " ".join((self.out + self.err).split())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `evk` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("EVK_DEBUG", "1")

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return call
