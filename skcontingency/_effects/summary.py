"""The printed summary of an EffectEncoder."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.terms.term_levels import TermLevels, largest_effects
from .._core.report import Grid, Report
from .._core.text import label_text
from .._typing import Floats

# The summary lists this many effects of each term.
_ENCODED_SHOWN = 5


def summarise_encoding(
    terms: Mapping[str, TermLevels],
    effects: Sequence[Floats],
    weights: Sequence[Floats],
    shrinkage: Floats,
    classes: np.ndarray | None,
) -> Report:
    """Tabulate the terms and their largest effects.

    A term's deviation is the root mean square of its effects over the rows. `classes`
    is None unless each effect has a value for each class.
    """
    overview, rows = [], []
    for t, (name, term) in enumerate(terms.items()):
        squares = np.average(effects[t] ** 2, axis=0, weights=weights[t])
        overview.append([name, len(weights[t]), shrinkage[t], np.sqrt(squares.sum())])
        rows += largest_effects(name, term, effects[t], _ENCODED_SHOWN)[0]
    header = ["effect"] if classes is None else list(map(label_text, classes))
    return Report.of(
        Grid("Terms", ["term", "levels", "shrinkage", "deviation"], overview),
        Grid("The largest effects of each", ["term", "level", *header], rows),
    )
