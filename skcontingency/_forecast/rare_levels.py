"""Warn when rare levels spoil ConditionalPredictor's probabilities or encoding."""

from collections.abc import Iterator

import numpy as np

from .._core.counts import Counts
from .._core.text import quote
from .._typing import Bools
from .._warn import warn
from ..exceptions import RareLevelWarning
from .evidence import Evidence

# The warning needs this share of the records, and this many, to be at risk. A record
# whose class has probability 0 costs up to 700 in log loss, so the share can add 0.1.
_SHARE = 2e-4
_RECORDS = 5
# In a smaller sample, users already expect the probabilities to be rough.
_LEAST_SAMPLE = 50
# A level of the subject is rare if it has at most this many records.
_RARE = 30
# The leak is reported from this many levels, if they explain this share of pure noise.
_LEAKY_LEVELS = 10
_LEAKY_SHARE = 0.01


def lint_probabilities(evidence: Evidence, rank: int) -> None:
    """Warn if, without smoothing, new records would often get probability 0.

    The Good-Turing estimate of how often is the share of training records that are the
    only one of their class in their level. `rank` is the rank of the subject's effects.
    """
    found = [(weight, text) for weight, text in _ruled_out(evidence, rank) if weight]
    weight = sum(weight for weight, _ in found)
    total = evidence.parts[0].rows.total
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
    """Yield each variable's weight of lone records, and text naming a few levels."""
    for part in evidence.parts:
        (strata, _), counts = part.columns.cells
        alone = _is_alone(part.columns)
        modes = [position + 2 for position in part.positions]
        if not modes:
            continue
        n_shown = 3 if len(modes) == 1 else 2
        examples = part.codes[:, np.unique(strata[alone])[:n_shown]]
        labels = [
            tuple(
                evidence.levels[m][code] for m, code in zip(modes, codes, strict=True)
            )
            for codes in examples.T
        ]
        shown = quote([label[0] for label in labels] if len(modes) == 1 else labels)
        names = quote([evidence.names[mode] for mode in modes])
        yield float(counts[alone].sum()), f"{shown} of {names}"
    observed = evidence.observed
    if rank and observed is not None:
        cells, counts = observed.cells
        alone = _is_alone(observed)
        if rank < observed.shape[1] - 1:
            # A fit of lower rank smooths the common levels, but not the rare ones.
            alone &= observed.totals[0][cells[0]] <= _RARE
        subjects = np.unique(evidence.among_all(cells[:, alone])[0])[:3]
        shown = quote([evidence.levels[0][code] for code in subjects])
        yield float(counts[alone].sum()), f"{shown} of {evidence.names[0]!r}"


def _is_alone(margin: Counts) -> Bools:
    """Mark the cells that hold one record, in a level that has other records too."""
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
