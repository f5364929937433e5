"""List the public names, and sort them into the groups of the reference.

This module does not import Sphinx, so the tests can use it without the docs extra.
"""

import importlib
import inspect

PACKAGES = [
    "skcontingency",
    "skcontingency.stats",
    "skcontingency.plot",
    "skcontingency.datasets",
    "skcontingency.exceptions",
]

# The groups by task. A name that is not listed here is grouped by its package.
TASKS = {
    "Prediction and encoding": [
        "EffectEncoder",
        "EffectRegressor",
        "ConditionalPredictor",
        "GaloisClassifier",
        "apply_lazily",
    ],
    "Maps and decompositions": [
        "TernaryCorrespondence",
        "MultipleCorrespondence",
        "TuckerThreeMode",
        "CarrollChangCP",
        "RankSearchCV",
        "bootstrap_axes",
        "internal_correlations",
        "orthogonal_triplets",
    ],
    "Classes of records": ["LatentClassCP", "galois_partitions", "galois_concepts"],
    "Tests of association": [
        "independence_test",
        "chi2_partition",
        "information_partition",
        "tau_partition",
        "cramers_v",
        "odds_ratios",
        "kullback_split",
        "compare_tests",
    ],
    "Models of tables and experiments": [
        "NoInteractionFit",
        "compare_models",
        "rake",
        "WilkinsonANOVA",
    ],
    "Tables": ["ContingencyTable", "split_counts"],
}
PACKAGE_GROUPS = {
    "skcontingency.plot": "Plots",
    "skcontingency.datasets": "Data sets",
    "skcontingency.exceptions": "Warnings",
}


def public_objects():
    """Return every public class and function, by its full dotted name."""
    objects = {}
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            objects[f"{package}.{name}"] = getattr(module, name)
    return objects


def short_name(full_name):
    return full_name.rpartition(".")[2]


def groups():
    """Return the full names in each group. Every public name is in exactly one."""
    objects = public_objects()
    remaining = {short_name(full_name): full_name for full_name in objects}
    grouped = {}
    for title, names in TASKS.items():
        grouped[title] = [remaining.pop(name) for name in names]
    for title in [*PACKAGE_GROUPS.values(), "Results", "Other names"]:
        grouped[title] = []
    for full_name in remaining.values():
        grouped[_default_group(full_name, objects[full_name])].append(full_name)
    return {title: names for title, names in grouped.items() if names}


def _default_group(full_name, thing):
    package = full_name.rpartition(".")[0]
    if package == "skcontingency.stats" and inspect.isclass(thing):
        return "Results"
    return PACKAGE_GROUPS.get(package, "Other names")


def public_methods(cls):
    """Return the names of the methods that a class has from here or from scikit-learn.

    Inherited methods count. Those of Python's own base classes, such as ``keys`` of a
    mapping or ``with_traceback`` of a warning, do not.
    """
    methods = []
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        module = getattr(method, "__module__", None) or ""
        if name.startswith("_") or not callable(method):
            continue
        if module.startswith(("skcontingency", "sklearn")):
            methods.append(name)
    return methods
