"""The cells where every potential is positive, by joining one mode at a time.

The size is first estimated on a sample of the partial cells, as in Knuth (1975),
Estimating the efficiency of backtrack programs, Mathematics of Computation 29.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.grouping import cell_keys
from ..._typing import Ints, Shape
from .potentials import Matches, Potential

_SAMPLE = 4096
_SAMPLING_SLACK = 1.1
_CLOSE_SAMPLE = 2**15
_BLOCK = 2**18


class TooManyCellsError(ValueError):
    """A set of cells was found to hold at least about `size`, which is too many."""

    def __init__(self, size: float) -> None:
        super().__init__(size)
        self.size = int(size)


def join(potentials: Sequence[Potential], shape: Shape, max_cells: int) -> Ints:
    """Return the common cells, in C order, as the smallest integers that hold them."""
    codes, size = sample_join(potentials, shape, max_cells)
    if size > _SAMPLE:
        if _SAMPLING_SLACK * size > max_cells:
            # A closer estimate settles it, since counting takes as long as joining.
            sample_join(potentials, shape, max_cells, close=True)
        codes = _no_modes(shape)
        for known, constraints in _steps(potentials, shape):
            codes = _extend(codes, known, constraints, max_cells)
    if codes.shape[1] > max_cells:
        raise TooManyCellsError(codes.shape[1])
    return codes.take(np.argsort(cell_keys(codes, shape)[0], kind="stable"), axis=1)


def sample_join(
    potentials: Sequence[Potential], shape: Shape, max_cells: int, close: bool = False
) -> tuple[Ints, float]:
    """Return some of the join's cells, and the most that any step would consider.

    None was left out if that is within the sample. Raises if the join is clearly too
    large; a `close` estimate is given no slack.
    """
    n_drawn, slack = (_CLOSE_SAMPLE, 1) if close else (_SAMPLE, _SAMPLING_SLACK)
    rng = np.random.default_rng(0)
    codes, weight, peak = _no_modes(shape), 1.0, 0.0
    for known, (lead, *others) in _steps(potentials, shape):
        matches = Matches(lead, known, codes)
        peak = max(peak, weight * matches.total)
        if matches.total > n_drawn:
            numbers = np.sort(rng.integers(matches.total, size=n_drawn))
            weight *= matches.total / n_drawn
        else:
            numbers = np.arange(matches.total)
        codes = _agreeing(matches.merge(*matches.pairs(numbers)), others)
        if weight * codes.shape[1] > slack * max_cells:
            raise TooManyCellsError(weight * codes.shape[1])
    return codes, peak


def _extend(
    codes: Ints, known: set[int], constraints: list[Potential], max_cells: int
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
    potentials: Sequence[Potential], shape: Shape
) -> Iterator[tuple[set[int], list[Potential]]]:
    """Yield the modes known so far, and what constrains the next, tightest first."""
    widest = max(
        potentials, key=lambda potential: (len(potential.modes), len(potential))
    )
    touching = [
        [f for f in potentials if mode in f.modes] for mode in range(len(shape))
    ]
    known = set(widest.modes)
    yield set(), [widest, *_restrict([f for f in potentials if f is not widest], known)]
    links = np.zeros(len(shape))
    added = set(known)
    while len(known) < len(shape):
        for potential in (potential for mode in added for potential in touching[mode]):
            links[list(potential.modes)] += 1
        unknown = (mode for mode in range(len(shape)) if mode not in known)
        mode = max(unknown, key=lambda mode: (links[mode], shape[mode]))
        added = {mode}
        constraints = _restrict(touching[mode], known | added)
        constraints.sort(
            key=lambda potential: len(potential) / len(potential.margin(known))
        )
        yield known, constraints or [Potential.uniform((mode,), (shape[mode],))]
        known = known | added


def _restrict(potentials: Sequence[Potential], modes: set[int]) -> list[Potential]:
    """Return the margins on `modes` that rule some cell out."""
    margins = (
        potential.margin(modes)
        for potential in potentials
        if not potential.is_complete and not modes.isdisjoint(potential.modes)
    )
    return [margin for margin in margins if not margin.is_complete]


def _agreeing(codes: Ints, potentials: Sequence[Potential]) -> Ints:
    for potential in potentials:
        if not (inside := potential.find(codes) >= 0).all():
            codes = codes.compress(inside, axis=1)
    return codes


def _no_modes(shape: Shape) -> Ints:
    return np.zeros((len(shape), 1), dtype=np.min_scalar_type(-max(shape) - 1))
