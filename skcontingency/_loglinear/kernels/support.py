"""The cells where every factor is positive, by joining one mode at a time.

The size is first estimated on a sample of the partial cells, as in Knuth (1975),
Estimating the efficiency of backtrack programs, Mathematics of Computation 29.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.grouping import cell_keys
from ..._typing import Ints, Shape
from .factors import Factor, Matches

_SAMPLE = 4096
_SAMPLING_SLACK = 1.1
_CLOSE_SAMPLE = 2**15
_BLOCK = 2**18


class TooManyCellsError(ValueError):
    """A set of cells was found to hold at least about `size`, which is too many."""

    def __init__(self, size: float) -> None:
        super().__init__(size)
        self.size = int(size)


def join(factors: Sequence[Factor], shape: Shape, max_cells: int) -> Ints:
    """Return the common cells, in C order, as the smallest integers that hold them."""
    codes, size = _sample_join(factors, shape, _SAMPLING_SLACK * max_cells, _SAMPLE)
    if size > _SAMPLE:
        if _SAMPLING_SLACK * size > max_cells:
            # A closer estimate settles it, since counting takes as long as joining.
            _sample_join(factors, shape, max_cells, _CLOSE_SAMPLE)
        codes = _no_modes(shape)
        for known, constraints in _steps(factors, shape):
            codes = _extend(codes, known, constraints, max_cells)
    if codes.shape[1] > max_cells:
        raise TooManyCellsError(codes.shape[1])
    return codes.take(np.argsort(cell_keys(codes, shape)[0], kind="stable"), axis=1)


def check_join(factors: Sequence[Factor], shape: Shape, max_cells: int) -> None:
    """Raise if the join is clearly too large."""
    _sample_join(factors, shape, _SAMPLING_SLACK * max_cells, _SAMPLE)


def _sample_join(
    factors: Sequence[Factor], shape: Shape, limit: float, n_drawn: int
) -> tuple[Ints, float]:
    """Return some of the join's cells, and the most that any step would consider.

    None was left out if that is at most `n_drawn`.
    """
    rng = np.random.default_rng(0)
    codes, weight, peak = _no_modes(shape), 1.0, 0.0
    for known, (lead, *others) in _steps(factors, shape):
        matches = Matches(lead, known, codes)
        peak = max(peak, weight * matches.total)
        if matches.total > n_drawn:
            numbers = np.sort(rng.integers(matches.total, size=n_drawn))
            weight *= matches.total / n_drawn
        else:
            numbers = np.arange(matches.total)
        codes = _agreeing(matches.merge(*matches.pairs(numbers)), others)
        if weight * codes.shape[1] > limit:
            raise TooManyCellsError(weight * codes.shape[1])
    return codes, peak


def _extend(
    codes: Ints, known: set[int], constraints: list[Factor], max_cells: int
) -> Ints:
    lead, *others = constraints
    matches = Matches(lead, known, codes)
    parts, size = [codes[:, :0]], 0
    step = max(_BLOCK, *map(len, constraints))
    for start in range(0, matches.total, step):
        numbers = np.arange(start, min(start + step, matches.total))
        parts.append(_agreeing(matches.merge(*matches.pairs(numbers)), others))
        if (size := size + parts[-1].shape[1]) > max_cells:
            raise TooManyCellsError(size)
    return np.hstack(parts)


def _steps(
    factors: Sequence[Factor], shape: Shape
) -> Iterator[tuple[set[int], list[Factor]]]:
    """Yield the modes known so far, and what constrains the next, tightest first."""
    widest = max(factors, key=lambda factor: (len(factor.modes), len(factor)))
    touching = [[f for f in factors if mode in f.modes] for mode in range(len(shape))]
    known = set(widest.modes)
    yield set(), [widest, *_restrict([f for f in factors if f is not widest], known)]
    links = np.zeros(len(shape))
    added = set(known)
    while len(known) < len(shape):
        for factor in (factor for mode in added for factor in touching[mode]):
            links[list(factor.modes)] += 1
        unknown = (mode for mode in range(len(shape)) if mode not in known)
        mode = max(unknown, key=lambda mode: (links[mode], shape[mode]))
        added = {mode}
        constraints = _restrict(touching[mode], known | added)
        constraints.sort(key=lambda factor: len(factor) / len(factor.margin(known)))
        yield known, constraints or [Factor.uniform((mode,), (shape[mode],))]
        known = known | added


def _restrict(factors: Sequence[Factor], modes: set[int]) -> list[Factor]:
    """Return the margins on `modes` that rule some cell out."""
    margins = (
        factor.margin(modes)
        for factor in factors
        if not factor.is_complete and not modes.isdisjoint(factor.modes)
    )
    return [margin for margin in margins if not margin.is_complete]


def _agreeing(codes: Ints, factors: Sequence[Factor]) -> Ints:
    for factor in factors:
        if not (inside := factor.find(codes) >= 0).all():
            codes = codes.compress(inside, axis=1)
    return codes


def _no_modes(shape: Shape) -> Ints:
    return np.zeros((len(shape), 1), dtype=np.min_scalar_type(-max(shape) - 1))
