"""Print each benchmark as a Markdown table. Exit with 1 if an answer is worse."""

import argparse
import os
import pkgutil
import platform
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import version
from itertools import chain
from types import ModuleType
from typing import Any

from . import deployment, jobs, quality, real, scaling

_PACKAGES = (
    "numpy scipy scikit-learn pandas prince tensorly pyttb ipfn statsmodels concepts "
    "duckdb polars stepmix pyfixest weightipy"
)


def print_table(rows: Iterable[list[str]]) -> list[list[str]]:
    printed = []
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
        if not printed:
            print("|---" * len(row) + "|")
        printed.append(row)
    print()
    return printed


def listed(package: ModuleType, table: str) -> dict[str, Any]:
    """Gather the JOBS or the STUDIES of a package's modules."""
    entries = {}
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        entries |= getattr(import_module(module.name), table, {})
    return entries


def main() -> int:
    groups = {
        "real": listed(real, "JOBS"),
        "quality": listed(quality, "STUDIES"),
        "simulated": jobs.JOBS,
        "scaling": scaling.STUDIES | deployment.STUDIES,
    }
    known = [*groups, *chain(*groups.values())]
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark {sorted(unknown)}; choose among {known}")
    versions = ", ".join(f"{name} {version(name)}" for name in _PACKAGES.split())
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
    warnings.simplefilter("ignore")  # the defaults are run on long tails on purpose
    rows = []
    for group, entries in groups.items():
        chosen = [entries[name] for name in entries if {name, group} & set(names)]
        if chosen and group in ("real", "simulated"):
            rows += print_table(chain([jobs.HEADER], *map(jobs.compare, chosen)))
        else:
            for study in chosen:
                print_table(study())
    return any(row[-1].endswith("NOT MET") for row in rows)


if __name__ == "__main__":
    sys.exit(main())
