"""The harness as a user gets it: installed elsewhere, with the checkout out of sight."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from support import ROOT, need

FOLDERS = ("harness", "instruments", "limits", "procedures", "reports")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, copy)
    return copy


def install_and_run(requirement, folder):
    """Dependencies are borrowed from this environment, so that nothing is downloaded."""
    venv.create(folder / "env")
    python = next(path for path in (folder / "env").glob("*/python*") if path.stem == "python")
    target = subprocess.check_output(
        [python, "-c", "import site; print(site.getsitepackages()[-1])"], text=True
    )
    pip(*("install", "--no-deps", "--target", target.strip(), requirement))
    Path(target.strip(), "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    command = [python, "-m", "evk.harness", "run", "bd95841", "--sim", "--json"]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    record = json.loads(subprocess.check_output(command, cwd=folder, env=environment))
    where = subprocess.check_output(
        [python, "-c", "import evk.limits as l; print(l.__file__)"], cwd=folder, text=True
    )
    assert Path(where.strip()).is_relative_to(folder)
    assert record["verdict"] == "pass"
    assert list(folder.glob("runs/*/report.html"))


def pip(command, *arguments):
    offline = ("-q", "--no-index", "--no-build-isolation", "--disable-pip-version-check")
    subprocess.run(
        [sys.executable, "-m", "pip", command, *offline, *map(str, arguments)], check=True
    )


def test_the_wheel_holds_every_file_and_nothing_else(source, tmp_path):
    files = (path for folder in FOLDERS for path in (source / folder).rglob("*") if path.is_file())
    wanted = {f"evk/{path.relative_to(source).as_posix()}" for path in files}
    pip("wheel", "--no-deps", "-w", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name} == wanted
    install_and_run(wheel, tmp_path)


def test_it_installs_from_a_git_url(source, tmp_path):
    need(shutil.which("git"), "git")
    who = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (
        ("init", "-q"),
        ("add", *FOLDERS, "pyproject.toml", "README.md"),
        ("commit", "-qm", "all"),
    ):
        subprocess.run(["git", *who, *command], cwd=source, check=True)
    install_and_run(f"git+{source.as_uri()}", tmp_path)
