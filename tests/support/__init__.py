"""Helpers that several test modules share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "tests" / "samples"
BOARDS = ["bd9g341", "bd95841", "bd9g500-5v", "bd9g500-3v3", "bd9g500-12v", "bd9v100"]


def shared(relative):
    """A file of the reference material that may lie beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"the reference file {relative} is not beside this checkout")
    return path


def need(present, what):
    """Skip on a user's machine that lacks something; in the project's own CI, fail."""
    if not present:
        (pytest.fail if os.environ.get("EVK_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")
