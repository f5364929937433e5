"""Read the groups of points of a factor map from a fitted estimator."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.plane import axis_shares, on_axes
from ..._core.limits import size_text
from ..._core.tensor import other_modes
from ..._decomposition.biplot import combinations, fits_pairs, partner_levels
from ..._decomposition.supplementary import read_supplementary
from ..._typing import Floats, Mode
from ...table._forms import is_stack
from ...table._labels import find_mode, label_array

_NO_SHARES = np.full(2, np.nan)
# To find clumps of points in a biplot, each half axis is cut into this many grid steps.
_SPOTS = 12
# In the choice of labels, a level's mass counts this much against its contribution.
_MASS_WEIGHT = 0.5
# The bulk of a group is the levels nearest to the origin. It has at least these shares
# of the group's mass and of its levels.
_BULK_MASS = 0.9
_BULK_LEVELS = 0.75
# A biplot is crushed if some level is `_CRUSHED` times as far out as its bulk reaches.
# The view then ends at `_VIEW` times that reach.
_CRUSHED = 6.0
_VIEW = 2.0


@dataclass(frozen=True)
class Group:
    """A set of points that share a colour and a marker, such as the levels of a mode.

    `coordinates` has shape (n_levels, 2). `importance` decides which levels get labels.
    `shares` is the share of inertia of each of the two axes. `covariances`, of shape
    (n_levels, 2, 2), gives the confidence regions. `panel` is the position of the group
    whose panel this group joins.
    """

    name: str
    levels: np.ndarray
    coordinates: Floats
    importance: Floats
    shares: Floats
    style: str
    covariances: Floats | None = None
    panel: int | None = None


def mode_group(
    estimator: Any, mode: int, components: tuple[int, int], regions: Any
) -> Group:
    """Return the non-empty levels of a mode, on the two axes in `components`."""
    masses = estimator.masses_[mode]
    shares = axis_shares(estimator, mode, components)
    shown = (masses > 0) & ~np.isnan(shares).all()
    points = on_axes(estimator.coordinates_[mode], components)[shown]
    levels = estimator.levels_[mode][shown]
    inertia = on_axes(estimator.axis_inertia_[mode], components)
    importance = on_axes(estimator.contributions_[mode], components)[shown] @ inertia
    # A large level may contribute little, but readers look for it.
    importance = np.maximum(importance, _MASS_WEIGHT * masses[shown] * importance.sum())
    group = Group(estimator.names_[mode], levels, points, importance, shares, "point")
    if regions is None:
        return group
    # Select the two axes among the columns of each covariance, and then among its rows.
    columns = on_axes(regions.covariances[mode][shown], components)
    return replace(group, covariances=on_axes(columns.swapaxes(1, 2), components))


def supplementary_groups(
    estimator: Any,
    tables: Mapping[Mode, Any],
    components: tuple[int, int],
    modes: Sequence[int],
) -> list[Group]:
    """Project new levels onto the fitted axes, and return a group for each table.

    `modes` lists the modes that are shown, in the order of their groups. Each new group
    joins the panel of its mode.
    """
    if not isinstance(tables, Mapping):
        raise TypeError(
            "supplementary must map a mode to the table of its new levels, such as "
            f"{{{estimator.names_[0]!r}: table}}; got {type(tables).__name__}."
        )
    if tables and not hasattr(estimator, "project"):
        raise ValueError(
            f"{type(estimator).__name__} cannot place supplementary levels. Leave "
            "supplementary out."
        )
    groups = []
    for key, given in tables.items():
        mode = find_mode(key, estimator.names_)
        points = on_axes(estimator.project(given, mode), components)
        name, levels, masses = _new_levels(estimator, given, mode)
        points = points[masses > 0]
        shown = label_array(levels)[masses > 0]
        importance = _inertia(points, masses[masses > 0])
        name = f"{name}, supplementary"
        group = Group(name, shown, points, importance, _NO_SHARES, "hollow")
        groups.append(
            replace(group, panel=modes.index(mode) if mode in modes else None)
        )
    return groups


def _new_levels(estimator: Any, given: Any, mode: int) -> tuple[str, Any, Floats]:
    """Return the name, labels and masses of the mode that `project` places."""
    if is_stack(given):
        length = np.shape(given)[mode]
        return estimator.names_[mode], range(length), np.full(length, 1 / length)
    table = read_supplementary(estimator, given, mode)
    known = set(estimator.names_) - {estimator.names_[mode]}
    # The new levels may be those of a variable with another name than the fitted mode.
    new = [m for m, name in enumerate(table.names) if name not in known]
    position = new[0] if len(new) == 1 else mode
    masses = table.margin(table.names[position]).to_array() / table.total
    return table.names[position], table.levels[position], masses


def biplot_groups(
    estimator: Any,
    mode: int,
    components: tuple[int, int],
    limit: int,
    given: list[Group],
) -> tuple[list[Group], float | None]:
    """Return the groups of a biplot of `mode`, and the radius to limit it to, if any.

    They are the mode's levels as arrows, then up to `limit` combinations of the levels
    of the other modes as points, then any supplementary groups. For a model of the
    pairs, the points are single levels of the other modes. `given` holds the
    mode's own group, followed by the supplementary ones.
    """
    own = replace(given[0], style="arrow")
    extra = given[1:]
    if not len(own.levels):
        return [own], None
    others = other_modes(len(estimator.coordinates_), mode)
    lengths = [int(np.count_nonzero(estimator.masses_[m])) for m in others]
    if fits_pairs(estimator):
        levels, points, masses = partner_levels(estimator, mode, components, limit)
        name = "other variables"
        n_all = sum(lengths)
    else:
        levels, points, masses = combinations(estimator, mode, components, limit)
        name = ":".join(estimator.names_[m] for m in others)
        n_all = math.prod(lengths)
    if n_all > len(levels):
        name += f", {len(levels):,} of {size_text(n_all)}"
    # Multiplying the arrows by `scale` and dividing the points by it gives both the
    # same extent, and leaves their inner products unchanged.
    extents = np.abs(own.coordinates).max(), np.abs(points).max()
    own_masses = estimator.masses_[mode]
    bulks = _bulk(own.coordinates, own_masses[own_masses > 0]), _bulk(points, masses)
    is_crushed = min(bulks) > 0 and max(np.divide(extents, bulks)) > _CRUSHED
    # If a few levels would crush the rest, the bulks get the same extent instead.
    arrow_reach, point_reach = bulks if is_crushed else extents
    scale = np.sqrt(point_reach / arrow_reach) if point_reach else 1.0
    radius = float(_VIEW * arrow_reach * scale) if is_crushed else None
    roots = np.sqrt(on_axes(estimator.axis_inertia_[mode], components))
    importance = _spread_labels(points, _inertia(points * roots, masses))
    crossed = Group(name, levels, points / scale, importance, _NO_SHARES, "point")
    extra = [_scaled(group, scale) for group in extra]
    return [_scaled(own, scale), crossed, *extra], radius


def _bulk(points: Floats, masses: Floats) -> float:
    """Return the distance from the origin within which most levels and mass lie."""
    distances = np.hypot(*points.T)
    by_mass = np.quantile(distances, _BULK_MASS, weights=masses, method="inverted_cdf")
    by_level = np.quantile(distances, _BULK_LEVELS, method="inverted_cdf")
    return float(max(by_mass, by_level))


def _scaled(group: Group, scale: float) -> Group:
    spread = None if group.covariances is None else group.covariances * scale**2
    return replace(group, coordinates=group.coordinates * scale, covariances=spread)


def _spread_labels(points: Floats, importance: Floats) -> Floats:
    """Lower the importance of all but the most important point in each clump.

    This spreads the labels over the plot, since combinations often lie close together.
    """
    order = np.argsort(-importance, kind="stable")
    spots = np.round(points[order] * _SPOTS / (np.abs(points).max() or 1))
    leaders = order[np.unique(spots, axis=0, return_index=True)[1]]
    return np.where(np.isin(np.arange(len(order)), leaders), 1, 1e-3) * importance


def _inertia(points: Floats, masses: Floats) -> Floats:
    return masses * np.sum(points**2, axis=1)
