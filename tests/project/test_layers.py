import ast
import re
import subprocess
import sys

import pytest

from support import ROOT

LAYERS = ["limits", "instruments", "reports", "procedures", "harness"]
BARRED = {layer: set(LAYERS[at + 1 :]) for at, layer in enumerate(LAYERS)}
BARRED["reports"].add("instruments")


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_below_and_names_no_board(layer):
    for path in (ROOT / layer).rglob("*.py"):
        used = {name.split(".")[1] for name in imported(path) if name.startswith("evk.")}
        assert not used & BARRED[layer], path
        assert not re.search(r"bd9[gv5]\d", path.read_text(encoding="utf-8"), re.IGNORECASE), path


@pytest.mark.parametrize("command", ["--help", "boards"])
def test_light_commands_load_nothing_heavy(command):
    code = f"import sys, evk.harness.cli as cli; cli.main([{command!r}]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "evk.harness.cli" in loaded
    assert not {"numpy", "pandas", "scipy", "matplotlib", "pyvisa", "fastapi"} & set(loaded)
