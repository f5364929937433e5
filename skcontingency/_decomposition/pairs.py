"""What the estimators share for ``decompose="pairs"``: the checks and the cores."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from .._core.limits import check_size
from .._core.stored import Stored
from .._typing import Floats, Mode
from ..table._labels import find_mode
from .kernels.deviations import Deviation
from .kernels.pairs.models import PairTucker
from .kernels.pairs.residuals import PairResiduals
from .kernels.pairs.tucker import feasible_pair_ranks
from .ranks import report_cut

# The cost of an iteration is counted in multiplications. Each mode adds this overhead.
_OVERHEAD_PER_MODE = 20_000
# With n_init="auto", an iteration up to these costs gets 10 starts, or else 3.
_SMALL_WORK = 200_000
_MEDIUM_WORK = 500_000


class PairCores(Stored, Mapping[tuple[Mode, Mode], Floats]):
    """Maps each pair of modes, by name or by position, to the core of that pair."""

    def __init__(self, names: Sequence[str], model: PairTucker) -> None:
        self._names = tuple(names)
        self._core = model.core
        self._axes = model.axes

    def __getitem__(self, pair: tuple[Mode, Mode]) -> Floats:
        hint = (
            f"The cores are indexed by two different modes, such as {next(iter(self))}"
        )
        try:
            first, second = (find_mode(mode, self._names) for mode in pair)
        except (TypeError, ValueError) as error:
            raise KeyError(f"{hint}; got {pair!r}.") from error
        if first == second:
            raise KeyError(f"{hint}; got {pair!r}.")
        return self._core[self._axes[first], self._axes[second]].copy()

    def __iter__(self) -> Iterator[tuple[Mode, Mode]]:
        return combinations(self._names, 2)

    def __len__(self) -> int:
        return len(self._names) * (len(self._names) - 1) // 2

    def __repr__(self) -> str:
        return (
            f"<the cores of {len(self):,} pairs of modes, such as {next(iter(self))}>"
        )


def choose_pair_axes(
    estimator: Any, data: Deviation, wanted: Sequence[int], *, joint: bool
) -> tuple[list[int], dict[int, Floats]]:
    """Return the rank of each mode, and the polynomial axes of the ordered modes."""
    scores = estimator._scores()
    shape = data.counts.shape
    ranks = feasible_pair_ranks(wanted, shape, scores, joint=joint)
    check_size(
        sum(shape) * sum(ranks),
        estimator.max_cells,
        f"{sum(ranks):,} axes over {sum(shape):,} levels need",
        "Lower n_components, leave out columns of identifiers, or raise max_cells.",
    )
    report_cut(estimator.n_components, estimator.names_, ranks)
    fixed = {
        mode: data.polynomials(mode, values, range(1, ranks[mode] + 1))
        for mode, values in scores.items()
    }
    return ranks, fixed


def affordable_pair_starts(residuals: PairResiduals, rank: int) -> int:
    """Choose the number of starts from the cost of an iteration."""
    work = residuals.n_entries * rank + _OVERHEAD_PER_MODE * len(residuals.shape)
    if work <= _SMALL_WORK:
        return 10
    return 3 if work <= _MEDIUM_WORK else 1
