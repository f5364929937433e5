"""The printed summary of an EffectEncoder."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.terms.term_levels import TermLevels, largest_effects
from .._core.report import Grid, Report
from .._core.text import label_text
from .._typing import Floats

_ENCODED_SHOWN = 5


def summarise_encoding(
    terms: Mapping[str, TermLevels],
    effects: Sequence[Floats],
    weights: Sequence[Floats],
    shrinkage: Floats,
    classes: np.ndarray | None,
) -> Report:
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
