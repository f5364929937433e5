"""The entries of Tucker's core with their labels: for a frame, a summary or a plot."""

from typing import Any, NamedTuple

import numpy as np

from .._base.axis_ends import ends_grid, is_nearly_constant, signed_contributions
from .._core.counts import reciprocal
from .._core.frames import Coded, join_columns, make_frame
from .._core.report import Grid
from .._core.text import label_text
from .._typing import Floats, Ints
from .pairs import PairCores

# Summaries and plots leave out an entry that is less than this fraction of the fit.
_LEAST_SHARE = 1e-3
_MAX_PRINTED = 8


class CoreEntries(NamedTuple):
    """The entries of a core, the largest first.

    Entry e links axis `axes[e, k]` of mode `modes[e, k]`, for every k. `shares` holds
    each entry's square over the sum of squares of the array that was decomposed.
    """

    modes: Ints
    axes: Ints
    values: Floats
    shares: Floats

    def links(self, entry: int) -> list[tuple[int, int]]:
        """Return the (mode, axis) pairs that an entry links."""
        modes, axes = self.modes[entry].tolist(), self.axes[entry].tolist()
        return list(zip(modes, axes, strict=True))

    def n_notable(self, limit: int) -> int:
        """Return how many entries are worth showing, up to `limit`."""
        return int(np.sum(self.shares[:limit] >= _LEAST_SHARE * self.shares.sum()))


def core_entries(estimator: Any) -> CoreEntries:
    """List the entries of the core, or of the cores of all the pairs of modes."""
    core = estimator.core_
    total = estimator.total_inertia_
    if isinstance(core, PairCores):
        # The cores are the blocks above the diagonal of a matrix over all the axes.
        ranks = estimator.n_components_
        mode_of = np.repeat(np.arange(len(ranks)), ranks)
        axis_of = np.concatenate([np.arange(rank) for rank in ranks])
        places = np.argwhere(mode_of[:, None] < mode_of)
        modes, axes = mode_of[places], axis_of[places]
        values = core._core[tuple(places.T)]
    else:
        axes = np.indices(core.shape).reshape(core.ndim, -1).T
        modes = np.broadcast_to(np.arange(core.ndim), axes.shape)
        values = core.ravel()
        if estimator.decompose == "ratio":
            # The array of ratios also holds independence, which `total_inertia_` omits.
            shares = estimator.axis_inertia_ratio_[0]
            total = estimator.axis_inertia_[0].sum() / shares.sum()
    order = np.argsort(-abs(values), kind="stable")
    values = values[order]
    return CoreEntries(modes[order], axes[order], values, values**2 * reciprocal(total))


def core_frame(estimator: Any, backend: str | None) -> Any:
    """Return a frame with a row for each entry of the core."""
    entries = core_entries(estimator)
    names = estimator.names_
    numbers = entries.axes.T + 1
    labels: dict[str, Any] = {}
    if isinstance(estimator.core_, PairCores):
        for k, side in enumerate(["first", "second"]):
            labels[f"{side}_mode"] = Coded(names, entries.modes[:, k])
            labels[f"{side}_axis"] = numbers[k]
    else:
        labels = dict(zip(names, numbers, strict=True))
    columns = join_columns(labels, value=entries.values, share=entries.shares)
    return make_frame(columns, backend)


def entry_name(estimator: Any, links: list[tuple[int, int]]) -> str:
    """Return a name such as "hair 1 x eye 1 x sex 2"."""
    return " x ".join(f"{estimator.names_[mode]} {axis + 1}" for mode, axis in links)


def core_grids(estimator: Any) -> list[Grid]:
    """Tabulate the largest entries, and the levels at each end of their axes."""
    entries = core_entries(estimator)
    n_shown = entries.n_notable(_MAX_PRINTED) if entries.shares.any() else 0
    if not n_shown:
        return []
    rows = []
    for k in range(n_shown):
        links, value = entries.links(k), entries.values[k]
        example = _raised_cells(estimator, links, value)
        rows.append([entry_name(estimator, links), value, entries.shares[k], example])
    notes = []
    if n_hidden := len(entries.values) - n_shown:
        share = entries.shares[n_shown:].sum()
        notes.append(
            f"... and {n_hidden:,} more in core_frame(), with a share of {share:.3f}"
        )
    notes.append(
        "An entry raises the cells where it and the levels' coordinates have a "
        "positive product."
    )
    header = ["axes", "value", "share", "raises, for example"]
    grid = Grid("Largest entries of the core", header, rows, notes, decimals=3)
    used = {link for k in range(n_shown) for link in entries.links(k)}
    return [grid, ends_grid(estimator, sorted(used))]


def _raised_cells(estimator: Any, links: list[tuple[int, int]], value: float) -> str:
    """Name the combination of levels to which an entry adds most.

    A mode whose axis is nearly constant is left out, since any of its levels will do.
    """
    # `best` maps a sign to the largest product of contributions with that sign so far,
    # and to the levels that give it.
    best: dict[float, tuple[float, list[str]]] = {np.sign(value): (1.0, [])}
    for mode, axis in links:
        signed = signed_contributions(estimator, mode, axis)
        if is_nearly_constant(estimator, mode, axis):
            best = {sign * np.sign(signed.sum()): x for sign, x in best.items()}
            continue
        candidates = [
            (size * abs(signed[level]), sign * np.sign(signed[level]), texts, level)
            for sign, (size, texts) in best.items()
            for level in (int(signed.argmin()), int(signed.argmax()))
        ]
        # The largest candidate of each sign comes last, and so replaces the others.
        best = {
            sign: (size, [*texts, _level_name(estimator, mode, level)])
            for size, sign, texts, level in sorted(candidates)
        }
    if 1 not in best:
        return "(lowers all cells)"
    return " & ".join(best[1][1]) or "(all cells)"


def _level_name(estimator: Any, mode: int, level: int) -> str:
    """Return a level's label, with its mode if the label alone could be another's."""
    label = estimator.levels_[mode][level]
    text = label_text(label)
    n_modes = sum(text in map(label_text, levels) for levels in estimator.levels_)
    if isinstance(label, str) and n_modes == 1:
        return text
    return f"{estimator.names_[mode]}={text}"
