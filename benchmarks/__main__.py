"""Print each benchmark as a Markdown table. Exit with 1 if an answer is worse."""

import argparse
import os
import platform
import sys
from collections.abc import Iterable
from importlib.metadata import version
from itertools import chain

from .jobs import HEADER, JOBS, compare
from .scaling import STUDIES

_PACKAGES = (
    "numpy scipy scikit-learn pandas prince tensorly pyttb ipfn statsmodels concepts "
    "duckdb polars"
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


def main() -> int:
    known = [*JOBS, *STUDIES]
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark {sorted(unknown)}; choose among {known}")
    versions = ", ".join(f"{name} {version(name)}" for name in _PACKAGES.split())
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
    rows = []
    if jobs := [compare(job) for name, job in JOBS.items() if name in names]:
        rows = print_table(chain([HEADER], *jobs))
    for name, study in STUDIES.items():
        if name in names:
            print_table(study())
    return any(row[-1].endswith("NOT MET") for row in rows)


if __name__ == "__main__":
    sys.exit(main())
