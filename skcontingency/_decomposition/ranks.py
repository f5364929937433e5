"""Read ``n_components``, and cut it to the axes that exist."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from .._core.limits import check_size
from .._warn import warn
from ..exceptions import RankWarning


def read_ranks(n_components: Any, names: Sequence[str], lowest: int) -> list[int]:
    """Return the rank asked of each mode."""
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
    """Warn if a rank given per mode was cut. A single integer is only a cap."""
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
    for name, length, rank in zip(names, shape, ranks, strict=True):
        what = f"{rank:,} axes for mode {name!r} need"
        check_size(
            length * rank, max_cells, what, "Lower n_components or raise max_cells."
        )
