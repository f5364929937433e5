"""Imports run one way, and optional or private ones stay where they belong."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import skcontingency

PACKAGE = Path(skcontingency.__file__).parent
LAYERS = ["_kernels", "table", "stats", "estimators", "plot"]


def imports():
    """Yield each module's path within the package, with each name that it imports."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).parts
        package = ".".join(["skcontingency", *parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    yield parts, [*module.split("."), alias.name]


def test_imports_run_one_way():
    crossings = {
        (LAYERS.index(parts[0]), LAYERS.index(name[1]))
        for parts, name in imports()
        if name[0] == "skcontingency" and parts[0] in LAYERS and name[1] in LAYERS
    }
    assert (3, 2) in crossings
    assert all(importer >= imported for importer, imported in crossings)


def test_one_module_imports_private_names_of_other_packages():
    assert {
        parts
        for parts, name in imports()
        if name[0] not in ("skcontingency", "__future__")
        and any(part.startswith("_") for part in name)
    } == {("_sklearn.py",)}


def test_importing_the_plots_does_not_import_matplotlib():
    code = "import sys, skcontingency.plot; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
