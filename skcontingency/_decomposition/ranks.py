"""Validate ``n_components``, and warn if it exceeds the number of axes."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from .._core.limits import check_size
from .._warn import warn
from ..exceptions import RankWarning


def read_ranks(n_components: Any, names: Sequence[str], lowest: int) -> list[int]:
    """Return the requested rank of each mode, which must be at least `lowest`."""
    if isinstance(n_components, Integral):
        return [int(n_components)] * len(names)
    ranks = list(n_components)
    if len(ranks) != len(names):
        raise ValueError(
            f"n_components has {len(ranks)} entries, but there are {len(names)} modes. "
            "Give one integer, or one for each mode."
        )
    for name, rank in zip(names, ranks, strict=True):
        if (
            isinstance(rank, bool)
            or not isinstance(rank, Integral)
            or int(rank) < lowest
        ):
            raise ValueError(
                f"n_components for mode {name!r} must be an integer of at least "
                f"{lowest}, got {rank!r}."
            )
    return [int(rank) for rank in ranks]


def report_cut(n_components: Any, names: Sequence[str], used: Sequence[int]) -> None:
    """Warn if a rank that was given for a particular mode had to be reduced.

    A single integer is only an upper limit, so it draws no warning.
    """
    if n_components is None or isinstance(n_components, Integral):
        return
    cuts = [
        f"{name!r} from {asked} to {rank}"
        for name, asked, rank in zip(names, n_components, used, strict=True)
        if rank < asked
    ]
    if cuts:
        warn(
            f"n_components is cut to the axes that exist: {', '.join(cuts)}.",
            RankWarning,
        )


def check_factor_size(
    names: Sequence[str], shape: Sequence[int], ranks: Sequence[int], max_cells: int
) -> None:
    """Raise an error if a mode's factors would have more than `max_cells` entries."""
    for name, length, rank in zip(names, shape, ranks, strict=True):
        what = f"{rank:,} axes for mode {name!r} need"
        check_size(
            length * rank, max_cells, what, "Lower n_components or raise max_cells."
        )
