"""Read the probabilities that a user gives in place of the observed margins."""

import math
from collections.abc import Mapping
from numbers import Number
from typing import Any

from .._base.arguments import read_per_level
from .._core.text import quote
from .._typing import Floats
from ..table._labels import find_modes
from ..table._numbers import first_bad_count
from ..table._table import ContingencyTable


def read_probabilities(
    probabilities: Any, table: ContingencyTable
) -> dict[int, Floats]:
    """Return the probabilities of the levels of each mode that is given some."""
    if probabilities is None:
        return {}
    if len(table.names) == 1 and _is_of_levels(probabilities):
        probabilities = [probabilities]
    if isinstance(probabilities, Mapping):
        modes = find_modes(list(probabilities), table.names)
        probabilities = list(probabilities.values())
    elif len(probabilities) == len(table.names):
        modes = tuple(range(len(table.names)))
    else:
        raise ValueError(
            f"probabilities has {len(probabilities)} entries for the modes "
            f"{quote(table.names)}. Give one per mode, or a dict of some modes."
        )
    return {
        mode: _read_mode(given, table, mode)
        for mode, given in zip(modes, probabilities, strict=True)
        if given is not None
    }


def _is_of_levels(given: Any) -> bool:
    """Return whether `given` has a number per level, rather than an entry per mode."""
    entries = given.values() if isinstance(given, Mapping) else given
    return all(isinstance(entry, Number) for entry in entries)


def _read_mode(given: Any, table: ContingencyTable, mode: int) -> Floats:
    """Check one mode's probabilities, and return them in the order of its levels."""
    what = f"The probabilities of {table.names[mode]!r}"
    levels = table.levels[mode]
    values = read_per_level(given, levels, what, 0.0)
    if (bad := first_bad_count(values)) is not None:
        raise ValueError(
            f"{what} give {values[bad]:g} to {levels[bad]!r}. Each must be from 0 to 1."
        )
    if not math.isclose(values.sum(), 1, rel_tol=1e-7):
        raise ValueError(
            f"{what} add up to {values.sum():.10g}, not 1. Divide them by their sum."
        )
    impossible = (values == 0) & table._counts.present[mode]
    if impossible.any():
        code = impossible.argmax()
        raise ValueError(
            f"{what} give 0 to {levels[code]!r}, which occurs. Give it a positive "
            "probability, or leave its records out."
        )
    return values / values.sum()
