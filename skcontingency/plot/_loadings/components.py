"""Choose the components, modes and levels that a LoadingsDisplay shows."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.special import rel_entr

from ..._base.plane import on_axes
from ..._core.counts import reciprocal
from ..._decomposition.core_entries import core_entries, entry_name
from ..._decomposition.cp import CarrollChangCP, overlap_notes
from ..._decomposition.multiple import MultipleCorrespondence
from ..._decomposition.tucker import TuckerThreeMode
from ..._latent.latent_class import LatentClassCP
from ..._typing import Bools, Floats, Ints
from .._input import describe_fit, inertia_name, read_modes
from .._series import keeps_order
from .._style import part_of, percent, short_text

# By default, at most this many components and this many modes are drawn.
_MAX_COMPONENTS = 6
_MAX_MODES = 6
_MAX_CORE_ENTRIES = 6
# An entry of the core that links more modes than this is labelled by its axes alone.
_MAX_NAMED_MODES = 3

_PALE = "A pale bar contributes less than the average level of its variable."
_CLASSES = (
    "A bar is the probability of a level within a class, and a tick is its probability "
    "over all classes. A bar is pale if it does not pass its tick."
)
_SAME_SIGN = "Within a column, levels with the same sign tend to occur together."
_PRODUCT = (
    "A component raises the cells whose levels, one from each row of panels, have a "
    "positive product."
)
_CORE = (
    "The core links the axes. An entry raises the cells where it and the levels' "
    "coordinates have a positive product. A percentage is its share of the whole."
)
_OWN_AXES = "Each variable has its own axes, so compare levels within a panel only."


class ModeLoadings(NamedTuple):
    """The bars of one mode, with a row for each level and a column for each component.

    `importance` says how much each level matters to the components that are shown.
    """

    values: Floats
    is_strong: Bools
    importance: Floats
    present: Bools
    baseline: Floats | None = None


def read_loadings(
    estimator: Any, components: Any, modes: Any, max_levels: int | None
) -> dict[str, Any]:
    """Return the arguments of a LoadingsDisplay."""
    is_latent = isinstance(estimator, LatentClassCP)
    n_components = max(factor.shape[1] for factor in estimator.factors_)
    chosen = _read_components(components, n_components)
    read = _class_loadings if is_latent else _axis_loadings
    shown = list(read_modes(modes, estimator.names_))
    loadings = {mode: read(estimator, mode, chosen) for mode in shown}
    notes = [_CLASSES] if is_latent else _describe_axes(estimator, shown)
    if modes is None and len(shown) > _MAX_MODES:
        shown = _choose_modes(estimator, loadings, chosen)
        notes.append(
            f"Of the {len(loadings):,} variables, these {len(shown)} matter most. "
            "Choose others with modes."
        )
    if len(chosen) < n_components:
        notes.append(f"Not shown: {n_components - len(chosen):,} of the components.")
    arguments: dict[str, Any] = {
        name: [] for name in ("loadings", "levels", "names", "is_strong", "baselines")
    }
    for mode in shown:
        own = loadings[mode]
        levels = _choose_levels(own, estimator.levels_[mode], max_levels)
        name = short_text(estimator.names_[mode])
        arguments["names"].append(part_of(name, len(levels), int(own.present.sum())))
        arguments["levels"].append(list(estimator.levels_[mode][levels]))
        arguments["loadings"].append(own.values[levels])
        arguments["is_strong"].append(own.is_strong[levels])
        baseline = None if own.baseline is None else own.baseline[levels]
        arguments["baselines"].append(baseline)
    if isinstance(estimator, TuckerThreeMode):
        arguments |= _core_arguments(estimator)
    return arguments | {
        "component_names": _component_names(estimator, chosen),
        "value_name": "Probability" if is_latent else "Coordinate",
        "note": " ".join(notes),
    }


def _read_components(components: Any, n_components: int) -> list[int]:
    """Check and return the positions of the components to draw."""
    if not n_components:
        raise ValueError("The fit has no component to draw. Raise n_components.")
    if components is None:
        return list(range(min(n_components, _MAX_COMPONENTS)))
    chosen = list(components) if np.iterable(components) else [components]
    if not chosen or not all(
        isinstance(k, Integral) and 0 <= int(k) < n_components for k in chosen
    ):
        raise ValueError(
            f"components must be positions from 0 to {n_components - 1}, got "
            f"{components!r}."
        )
    return list(map(int, chosen))


def _axis_loadings(estimator: Any, mode: int, chosen: list[int]) -> ModeLoadings:
    present = estimator.masses_[mode] > 0
    contributions = on_axes(estimator.contributions_[mode], chosen)
    average = contributions.sum(axis=0) / present.sum()
    return ModeLoadings(
        on_axes(estimator.coordinates_[mode], chosen, np.nan),
        # The tolerance keeps equal contributions from being split by rounding errors.
        contributions >= (1 - 1e-9) * average,
        contributions * on_axes(estimator.axis_inertia_[mode], chosen),
        present,
    )


def _class_loadings(estimator: Any, mode: int, chosen: list[int]) -> ModeLoadings:
    overall = estimator.factors_[mode] @ estimator.weights_
    values = estimator.factors_[mode][:, chosen]
    # This is a level's part of the divergence of a class from the overall distribution.
    # The linear terms add up to zero over the levels, and make every part positive.
    divergences = rel_entr(values, overall[:, None]) - values + overall[:, None]
    importance = np.nan_to_num(divergences, posinf=0) * estimator.weights_[chosen]
    is_strong = values > overall[:, None]
    return ModeLoadings(values, is_strong, importance, overall > 0, overall)


def _take_turns(importance: Floats, limit: int | None) -> Ints:
    """Choose up to `limit` rows. The columns take turns to pick their most important.

    A small component thus keeps the levels that define it.
    """
    importance = importance[:, importance.any(axis=0)]
    ranks = np.argsort(np.argsort(-importance, axis=0, kind="stable"), axis=0)
    best_rank = ranks.min(axis=1, initial=len(ranks))
    return np.lexsort([-importance.sum(axis=1), best_rank])[:limit]


def _choose_modes(
    estimator: Any, loadings: dict[int, ModeLoadings], chosen: list[int]
) -> list[int]:
    """Return the modes that matter most, given the loadings of all the modes."""
    if isinstance(estimator, TuckerThreeMode) and estimator.decompose == "pairs":
        # The panels should explain the entries of the core that are drawn below them.
        linked = core_entries(estimator).modes.ravel().tolist()
        return list(dict.fromkeys(linked))[:_MAX_MODES]
    importance = np.array([own.importance.sum(axis=0) for own in loadings.values()])
    if isinstance(estimator, CarrollChangCP) and estimator.decompose != "pairs":
        # Every mode has the same inertia here. A mode matters if its levels differ,
        # which is when the mean of its factor is far from its norm of 1.
        pairs = zip(estimator.masses_, estimator.factors_, strict=True)
        means = np.array([masses @ factor[:, chosen] for masses, factor in pairs])
        importance *= 1 - means**2
    return _take_turns(importance, _MAX_MODES).tolist()


def _choose_levels(own: ModeLoadings, labels: Sequence[Any], limit: int | None) -> Ints:
    """Return the levels to draw, from top to bottom."""
    present = np.flatnonzero(own.present)
    levels = present[np.sort(_take_turns(own.importance[present], limit))]
    if keeps_order([labels[level] for level in present.tolist()]):
        return levels
    values = np.nan_to_num(own.values[levels])
    if own.baseline is None:
        return levels[np.argsort(-values[:, 0], kind="stable")]
    # Group the levels by the class in which they are most over-represented.
    classes = (values * reciprocal(own.baseline[levels])[:, None]).argmax(axis=1)
    return levels[np.lexsort([-values.max(axis=1), classes])]


def _component_names(estimator: Any, chosen: list[int]) -> list[str]:
    """Return the title of each column, with its share if all modes have the same."""
    if isinstance(estimator, LatentClassCP):
        names = estimator.get_feature_names_out()
        return [f"{names[k]} ({percent(estimator.weights_[k])})" for k in chosen]
    word = "Component" if isinstance(estimator, CarrollChangCP) else "Axis"
    if not _has_common_axes(estimator):
        return [f"{word} {k + 1}" for k in chosen]
    shares = estimator.axis_inertia_ratio_[0]
    return [f"{word} {k + 1} ({percent(shares[k])})" for k in chosen]


def _has_common_axes(estimator: Any) -> bool:
    """Tell whether the modes' axes of the same number belong together."""
    return isinstance(estimator, CarrollChangCP | MultipleCorrespondence)


def _describe_axes(estimator: Any, modes: list[int]) -> list[str]:
    """Return the sentences that say how to read the panels of a decomposition."""
    if isinstance(estimator, TuckerThreeMode):
        notes = [_CORE]
    elif isinstance(estimator, CarrollChangCP) and estimator.decompose != "pairs":
        notes = [_PRODUCT]
    elif _has_common_axes(estimator):
        notes = [_SAME_SIGN]
    else:
        notes = [_OWN_AXES]
    if _has_common_axes(estimator):
        notes.append(f"The percentages are shares of {inertia_name(estimator)}.")
    if isinstance(estimator, CarrollChangCP):
        notes += overlap_notes(estimator)
    return [*notes, _PALE, *describe_fit(estimator, modes)]


def _core_arguments(estimator: Any) -> dict[str, Any]:
    """Return the arguments that describe the largest entries of Tucker's core."""
    entries = core_entries(estimator)
    n_shown = entries.n_notable(_MAX_CORE_ENTRIES)
    links = list(map(entries.links, range(n_shown)))
    labels = [entry_name(estimator, own) for own in links]
    title = part_of("Core", n_shown, len(entries.values), " largest")
    if entries.modes.shape[1] > _MAX_NAMED_MODES:
        labels = [" x ".join(str(axis + 1) for _, axis in own) for own in links]
        title += ", by each variable's axis in order"
    return {
        "core": entries.values[:n_shown],
        "core_labels": labels,
        "core_shares": entries.shares[:n_shown],
        "core_name": title,
    }
