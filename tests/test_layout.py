"""Imports point one way: file -> frame -> arrays -> kernel -> result -> report -> command."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import lifetab as lt

ROOT = Path(lt.__file__).parent
BASE = ["_version", "errors", "_arrays", "_notes", "_sums", "_human", "_core"]
KERNELS = ["tables", "decomposition", "survival"]
LAYERS = [*BASE, *KERNELS, "io", "datasets", "inputs", "plugins", "results", "analysis", "api"]
LAYERS += ["report", "cli", "plotting", "commands"]
FILES = [
    path for path in sorted(ROOT.rglob("*.py")) if path.parent != ROOT or "__" not in path.name
]


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up_the_flow(layer):
    allowed = BASE + KERNELS if layer in KERNELS else LAYERS
    allowed = allowed[: allowed.index(layer) + 1]
    for path in (path for path in FILES if layer_of(path) == layer):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        on_load = set(imports(tree.body))
        for name in imports(ast.walk(tree)):
            package, _, rest = name.partition(".")
            if package == "lifetab" and rest:
                target = rest.split(".")[0]
                drawing = layer in ("results", "api") and target == "report" and name not in on_load
                assert target in allowed or drawing, f"{path} imports {name}"
            assert not package.startswith("lifetab_") or package == "lifetab_data", path
            assert layer not in KERNELS or package != "pandas", path


def test_every_module_has_a_layer():
    assert {layer_of(path) for path in FILES} == set(LAYERS)


def test_starting_the_command_loads_nothing_slow():
    code = "import sys, lifetab.cli.table, lifetab.cli.loss; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = {name.split(".")[0] for name in run.stdout.split()}
    assert not loaded & {"scipy", "matplotlib", "joblib", "jinja2", "rich", "formulaic", "openpyxl"}
