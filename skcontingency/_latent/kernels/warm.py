"""Starting parameters for EM that continue from an earlier mixture."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Floats, Ints
from .em import OccupiedCells
from .mixture import Mixture

# Each class is mixed with this share of the margins. EM multiplies a probability at
# each step, so it could otherwise not recover from one that is zero.
_MARGIN_SHARE = 1e-3
# The standard deviation of the noise that separates the two halves of a class.
_SPLIT_SPREAD = 0.3
# When classes are added, up to this many of the largest are tried as the one to split.
_MAX_SPLITS = 3


def warm_starts(
    cells: OccupiedCells,
    mixture: Mixture,
    sources: Sequence[Ints],
    rng: np.random.Generator,
) -> list[Floats]:
    """Return one or a few starts with ``cells.rank`` classes.

    ``sources[mode]`` holds the code in `mixture` of each of the mode's levels. If the
    mixture has too many classes, the largest are kept. If it has too few, classes are
    split in two, and each start begins by splitting a different class.
    """
    amounts = _on_new_levels(cells, mixture, sources)
    n_classes = amounts.shape[1]
    if n_classes >= cells.rank:
        return [cells.rows.logs(amounts[:, : cells.rank])]
    starts = []
    for first in range(min(n_classes, _MAX_SPLITS)):
        grown = _split(amounts, first, rng)
        while grown.shape[1] < cells.rank:
            grown = _split(grown, int(grown[0].argmax()), rng)
        starts.append(cells.rows.logs(grown))
    return starts


def _on_new_levels(
    cells: OccupiedCells, mixture: Mixture, sources: Sequence[Ints]
) -> Floats:
    """Return the mixture's probabilities, in the rows that `cells` uses.

    A level that the mixture does not have is equally probable in every class.
    """
    rows = cells.rows
    amounts = np.ones((rows.size, len(mixture.weights)))
    amounts[0] = mixture.weights
    for start, codes, old in zip(
        rows.starts[1:], sources, mixture.factors, strict=True
    ):
        levels = slice(start, start + len(codes))
        margin = cells.level_counts[levels, None] / cells.total
        known = codes < len(old)
        probabilities = np.repeat(margin, old.shape[1], axis=1)
        probabilities[known] = old[codes[known]]
        amounts[levels] = probabilities + _MARGIN_SHARE * margin
    return amounts


def _split(amounts: Floats, chosen: int, rng: np.random.Generator) -> Floats:
    """Replace a class by two of half its size, which differ in opposite directions."""
    noise = np.exp(_SPLIT_SPREAD * rng.standard_normal(len(amounts)))
    noise[0] = 1
    grown = np.column_stack([amounts, amounts[:, chosen] * noise])
    grown[:, chosen] /= noise
    grown[0, [chosen, -1]] /= 2
    return grown
