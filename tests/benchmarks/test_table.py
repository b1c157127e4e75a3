"""The benchmarks run and print their table. No time is judged here."""

import importlib.util
import re
import subprocess
import sys

import pytest

from support import ROOT, need

pytestmark = pytest.mark.slow

TIME = r"-?[\d.]+ [nµm]?s"
TARGETS = [
    ("production, served", "a plain script", "0.5"),
    ("production, served", "the floor", "1.3"),
    ("one measurement, journal and record", "OpenHTF with its JSON record", "0.5"),
    ("one more, 1,000 to 3,000", "100 to 1,000", "1.25"),
    ("evk --help", "import openhtf", "2"),
    ("evk boards", "import openhtf", "2"),
    ("production unit in process, all files", "its bench time", "0.02"),
    ("characterise --sim, with its report", "its bench time", "0.05"),
    ("evk analyse, 5,000 rows", "pandas.read_csv", "1.5"),
    ("evk stats, 50 units", "the time allowed", "1"),
]


def benchmarks(*arguments):
    command = [sys.executable, "-X", "utf8", "-m", "benchmarks", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", timeout=900)


def test_every_row_has_both_times_its_target_and_a_result():
    need(importlib.util.find_spec("openhtf"), "OpenHTF")
    done = benchmarks("--quick")
    assert done.returncode == 0, done.stderr
    for measure, beside, target in TARGETS:
        row = rf"^{measure} +{TIME} +{beside} +{TIME} +\S+ +{target} +(met|MISSED)$"
        assert re.search(row, done.stdout, re.MULTILINE), f"{measure}\n{done.stdout}"
    assert "its own commands in turn, stock PyVISA" in done.stdout
    assert "discharge, and a reading of it" in done.stdout


def test_an_unknown_part_is_refused_with_the_known_ones():
    done = benchmarks("prodution")
    assert done.returncode == 2
    assert "production" in done.stderr
