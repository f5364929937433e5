"""Warn when rare levels decide ConditionalPredictor's probabilities or its encoding."""

from collections.abc import Iterator

import numpy as np

from .._core.counts import Counts
from .._core.text import quote
from .._typing import Bools
from .._warn import warn
from ..exceptions import RareLevelWarning
from .evidence import Evidence

# A record given no chance costs up to 700 in log loss, so this share can add 0.1.
_SHARE, _RECORDS = 2e-4, 5
# Below this, nobody takes a probability for more than a count.
_LEAST_SAMPLE = 50
_RARE = 30
_LEAKY_LEVELS, _LEAKY_SHARE = 10, 0.01


def lint_probabilities(evidence: Evidence, rank: int) -> None:
    """Warn if, without smoothing, new records would often be given no chance.

    They would as often as a training record is alone of its class in its level (Good
    and Turing). `rank` is that of the subject's effects.
    """
    found = [x for x in _ruled_out(evidence, rank) if x[0]]
    weight, total = sum(x[0] for x in found), evidence.parts[0].rows.total
    if total >= _LEAST_SAMPLE and weight >= max(_RECORDS, _SHARE * total):
        worst = [text for _, text in sorted(found, reverse=True)[:3]]
        warn(
            f"Rare levels make the probabilities unreliable: up to "
            f"{min(weight / total, 1):.2%} of new records would get nearly 0 for their "
            f"own class, as with {'; '.join(worst)}. Use alpha='auto', with "
            "combine='additive' if there are several explanatory columns.",
            RareLevelWarning,
        )


def _ruled_out(evidence: Evidence, rank: int) -> Iterator[tuple[float, str]]:
    """Yield the weight of such records for each variable, and words for its levels."""
    for part in evidence.parts:
        (strata, _), counts = part.columns.cells
        alone = _is_alone(part.columns)
        modes = [position + 2 for position in part.positions]
        labels = [
            tuple(
                evidence.levels[m][code] for m, code in zip(modes, codes, strict=True)
            )
            for codes in part.codes[
                :, np.unique(strata[alone])[: 2 if modes[1:] else 3]
            ].T
        ]
        if modes:
            shown = quote([label if modes[1:] else label[0] for label in labels])
            names = quote([evidence.names[mode] for mode in modes])
            yield float(counts[alone].sum()), f"{shown} of {names}"
    if rank and (observed := evidence.observed) is not None:
        cells, counts = observed.cells
        alone = _is_alone(observed)
        if rank < observed.shape[1] - 1:  # fewer axes smooth all but the rare levels
            alone &= observed.totals[0][cells[0]] <= _RARE
        subjects = np.unique(evidence.among_all(cells[:, alone])[0])[:3]
        shown = quote([evidence.levels[0][code] for code in subjects])
        yield float(counts[alone].sum()), f"{shown} of {evidence.names[0]!r}"


def _is_alone(margin: Counts) -> Bools:
    (levels, _), counts = margin.cells
    return (counts <= 1) & (margin.totals[0][levels] >= counts + 1)


def lint_leak(evidence: Evidence, n_rows: int) -> None:
    """Warn if the subject's coordinates would fit pure noise.

    With I levels and N records, they explain about (I - 1) / N of its variance.
    """
    n_levels = int(evidence.present[0].sum())
    share = (n_levels - 1) / max(evidence.parts[0].rows.total, n_rows)
    if n_levels >= _LEAKY_LEVELS and share >= _LEAKY_SHARE:
        warn(
            f"fit_transform leaks the target: the {n_levels:,} levels of "
            f"{evidence.names[0]!r} are so rare that even if y were noise, their "
            f"coordinates would correlate about {np.sqrt(share):.2f} with it. Set cv=5 "
            "to cross-fit them, or use EffectEncoder.",
            RareLevelWarning,
        )
