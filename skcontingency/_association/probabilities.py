"""Read the probabilities that a user gives in place of the observed margins."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.text import quote
from .._typing import Floats, Labels
from ..table._labels import find_modes, locate, to_label
from ..table._numbers import first_bad_count, read_numbers
from ..table._table import ContingencyTable


def read_probabilities(
    probabilities: Any, table: ContingencyTable
) -> dict[int, Floats]:
    """Return the probabilities of the levels of each mode that is given some."""
    if probabilities is None:
        return {}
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


def _read_mode(given: Any, table: ContingencyTable, mode: int) -> Floats:
    what, levels = f"The probabilities of {table.names[mode]!r}", table.levels[mode]
    if hasattr(given, "items"):
        given = _by_label(dict(given.items()), levels, what)
    values = read_numbers(given, what)
    if values.shape != (len(levels),):
        raise ValueError(
            f"{what} have shape {values.shape}. Give one for each of its "
            f"{len(levels)} levels: {quote(levels)}."
        )
    if (bad := first_bad_count(values)) is not None:
        raise ValueError(
            f"{what} give {values[bad]:g} to {levels[bad]!r}. Each must be from 0 to 1."
        )
    if not math.isclose(values.sum(), 1, rel_tol=1e-7):
        raise ValueError(
            f"{what} add up to {values.sum():.10g}, not 1. Divide them by their sum."
        )
    for code in np.flatnonzero((values == 0) & table._counts.present[mode]):
        raise ValueError(
            f"{what} give 0 to {levels[code]!r}, which occurs. Give it a positive "
            "probability, or leave its records out."
        )
    return values / values.sum()


def _by_label(given: dict[Any, Any], levels: Labels, what: str) -> list[Any]:
    labels = [to_label(label) for label in given]
    values = [0.0] * len(levels)
    pairs = zip(labels, locate(labels, levels), given.values(), strict=True)
    for label, code, value in pairs:
        if code == len(levels):
            raise ValueError(
                f"{what} name {label!r}, but its levels are {quote(levels)}. Correct "
                "the label, or declare the level in the table."
            )
        values[code] = value
    return values
