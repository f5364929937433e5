"""List the cells at which all of some potentials are positive.

This is the natural join of a database, with each potential's cells as a relation. It
starts from the widest potential and adds one mode at a time. A *partial cell* has
levels for the modes added so far, which are called `known`.

The size of the join is first estimated from a sample of the partial cells, as in Knuth
(1975), Estimating the efficiency of backtrack programs, Mathematics of Computation 29.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.grouping import cell_keys
from ..._typing import Ints, Shape
from .potentials import Matches, Potential

# The number of partial cells that the estimate keeps at each step.
_SAMPLE = 4096
# The estimate is noisy, so it must exceed the limit by this factor to be refused.
_SAMPLING_SLACK = 1.1
# The size of the larger sample that decides when the estimate is near the limit.
_CLOSE_SAMPLE = 2**15
# The number of candidate cells that are built at a time, which bounds the memory.
_BLOCK = 2**18


class TooManyCellsError(ValueError):
    """A list of cells would be too long. `size` is an estimated lower bound on it."""

    def __init__(self, size: float) -> None:
        super().__init__(size)
        self.size = int(size)


def join(potentials: Sequence[Potential], shape: Shape, max_cells: int) -> Ints:
    """Return the cells at which all the potentials are positive, in C order.

    The codes have the smallest integer type that holds them.
    """
    codes, size = sample_join(potentials, shape, max_cells)
    # Otherwise nothing was sampled away, and `codes` is already the whole join.
    if size > _SAMPLE:
        if _SAMPLING_SLACK * size > max_cells:
            # An exact count would take as long as the join, so use a larger sample.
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
    """Return a sample of the join, and the estimated peak number of candidate cells.

    If the peak is within the size of the sample, the sample is the whole join. Raise
    `TooManyCellsError` if the join is clearly too large. With `close`, the sample is
    larger, and any estimate above `max_cells` is refused.
    """
    n_drawn, slack = (_CLOSE_SAMPLE, 1) if close else (_SAMPLE, _SAMPLING_SLACK)
    rng = np.random.default_rng(0)
    codes = _no_modes(shape)
    weight = 1.0  # the number of partial cells that each sampled one stands for
    peak = 0.0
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
    """Extend the partial cells by the first constraint, and filter by the others."""
    lead, *others = constraints
    matches = Matches(lead, known, codes)
    parts = [codes[:, :0]]
    size = 0
    step = max(_BLOCK, *map(len, constraints))
    for start in range(0, matches.total, step):
        numbers = np.arange(start, min(start + step, matches.total))
        parts.append(_agreeing(matches.merge(*matches.pairs(numbers)), others))
        size += parts[-1].shape[1]
        if size > max_cells:
            raise TooManyCellsError(size)
    return np.hstack(parts)


def _steps(
    potentials: Sequence[Potential], shape: Shape
) -> Iterator[tuple[set[int], list[Potential]]]:
    """Yield, for each step, the known modes and the potentials that constrain it.

    The potential that allows the fewest extensions of a partial cell comes first.
    """
    widest = max(
        potentials, key=lambda potential: (len(potential.modes), len(potential))
    )
    touching = [
        [f for f in potentials if mode in f.modes] for mode in range(len(shape))
    ]
    known = set(widest.modes)
    yield set(), [widest, *_restrict([f for f in potentials if f is not widest], known)]
    # The next mode is the one that shares the most potentials with the known modes,
    # because these rule out the most cells.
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
    """Sum each potential to `modes`, and return those that have an empty cell."""
    margins = (
        potential.margin(modes)
        for potential in potentials
        if not potential.is_complete and not modes.isdisjoint(potential.modes)
    )
    return [margin for margin in margins if not margin.is_complete]


def _agreeing(codes: Ints, potentials: Sequence[Potential]) -> Ints:
    """Keep the cells at which all the potentials are positive."""
    for potential in potentials:
        inside = potential.find(codes) >= 0
        if not inside.all():
            codes = codes.compress(inside, axis=1)
    return codes


def _no_modes(shape: Shape) -> Ints:
    """Return the single partial cell that a join starts from, with no mode known."""
    return np.zeros((len(shape), 1), dtype=np.min_scalar_type(-max(shape) - 1))
