"""Imports run one way, and kernels see no labels."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import skcontingency

PACKAGE = Path(skcontingency.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}
FAMILIES = {path.parent.name for path in PACKAGE.glob("*/kernels")}
LAYERS = [{"_core"}, {"table"}, {"_base", "datasets"}, FAMILIES, {"stats"}, {"plot"}]
LAYER = {folder: rank for rank, folders in enumerate(LAYERS) for folder in folders}
# The modules of _core that print labels or name them in a refusal.
PRINTING = {"formula", "frames", "limits", "report", "text"}


def imports():
    """Yield each module's path within the package, with each name that it imports."""
    for parts, tree in MODULES.items():
        package = ".".join(["skcontingency", *parts[:-1]])
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    yield parts, [*module.split("."), alias.name]
            elif isinstance(node, ast.Import):
                for alias in node.names:
                    yield parts, alias.name.split(".")


def own_imports():
    return [(parts, name[1:]) for parts, name in imports() if name[0] == PACKAGE.name]


def is_kernel(parts):
    """Whether a path, or an imported name, lies in the label-free mathematics."""
    in_core = parts[0] == "_core" and parts[1].removesuffix(".py") not in PRINTING
    return in_core or "kernels" in parts


def test_every_folder_has_a_layer():
    assert {parts[0] for parts in MODULES if len(parts) > 1} == set(LAYER)
    assert len(FAMILIES) >= 6


def test_imports_run_one_way():
    crossings = {
        (parts[0], name[0])
        for parts, name in own_imports()
        if parts[0] in LAYER and name[0] in LAYER
    }
    assert ("_loglinear", "table") in crossings
    assert [pair for pair in crossings if LAYER[pair[0]] < LAYER[pair[1]]] == []


def test_no_family_imports_another():
    assert [
        (parts, name)
        for parts, name in own_imports()
        if {parts[0], name[0]} <= FAMILIES and parts[0] != name[0]
    ] == []


def test_no_modules_import_each_other_in_a_cycle():
    paths = {(*parts[:-1], parts[-1].removesuffix(".py")): parts for parts in MODULES}
    needs = defaultdict(set)
    for parts, name in own_imports():
        module = tuple(name[:-1])
        imported = paths.get(module) or paths.get((*module, "__init__"))
        # "from . import stats" names a package's own __init__, but is no cycle.
        if imported and imported != parts:
            needs[parts].add(imported)
    # Sorting raises CycleError if there is a cycle.
    assert len(list(TopologicalSorter(needs).static_order())) > 200


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for tree in MODULES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_kernels_see_no_labels():
    # Of the refusals, this one takes a bare size.
    named = [pair for pair in own_imports() if pair[1][-1] != "check_size"]
    of_kernels = [(parts, name) for parts, name in named if is_kernel(parts)]
    assert len(of_kernels) > 100
    assert [
        (parts, name)
        for parts, name in of_kernels
        if name[-1] in ("Labels", "Mode") or (name[0] in LAYER and not is_kernel(name))
    ] == []


def test_plots_read_only_public_results():
    assert [
        (parts, name)
        for parts, name in own_imports()
        if parts[0] == "plot" and "kernels" in name
    ] == []
    assert [
        (parts, ast.unparse(node))
        for parts, tree in MODULES.items()
        for node in ast.walk(tree)
        if parts[0] == "plot"
        and isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.startswith("__")
        and ast.unparse(node.value) not in ("self", "cls", "display")
    ] == []


def test_stats_only_re_exports():
    assert [parts for parts in MODULES if parts[0] == "stats"] == [
        ("stats", "__init__.py")
    ]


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
