"""Fix what a decomposition leaves free: the signs of its axes."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from .._typing import Floats

# Far above a solver's error, so that rounding never decides a sign.
_TIE = 1e-4
_N_GUIDES = 8
# Every pair of up to 64 modes is crossed. Beyond, each mode meets only the longest.
_MAX_PAIRS = 64**2
_MAX_ENUMERATED_MODES = 16

Covariance = Callable[[int, int], Floats]
"""Crosses the axes of two modes."""


def fix_signs(factors: Floats) -> Floats:
    """Return the signs that make each column's largest entry positive.

    Among entries that tie, the first decides.
    """
    sizes = np.abs(factors)
    rows = np.argmax(sizes >= (1 - _TIE) * sizes.max(axis=0), axis=0)
    return np.where(factors[rows, np.arange(factors.shape[1])] < 0, -1.0, 1.0)


def joint_signs(
    factors: Sequence[Floats],
    order: Sequence[int],
    covariance: Covariance,
    floor: float,
    fixed: Collection[int] = (),
) -> list[Floats]:
    """Return signs under which associated levels fall on the same side of a map.

    For each axis, the signs maximise the sum of s_a s_b C_ab over the pairs of modes.
    Where that leaves a choice, within `floor`, a mode agrees with the first ones in
    `order`, or else follows `fix_signs`. The `fixed` modes keep the sign 1.
    """
    order = sorted(order, key=lambda mode: mode not in fixed)
    ranks = [factors[mode].shape[1] for mode in order]
    links = _links(order, covariance, max(ranks))
    signs = np.ones((max(ranks), len(order)))
    for b, mode in list(enumerate(order))[len(fixed) :]:
        own = signs[:, b]
        own[: ranks[b]] = fix_signs(factors[mode])
        agreement = np.sum(links[:, b, :_N_GUIDES] * signs[:, :_N_GUIDES], axis=1)
        own[:] = np.where(abs(agreement) > floor, np.sign(agreement), own)
    _maximise(signs, links, floor, n_fixed=len(fixed))
    return [signs[: ranks[b], b] for b in np.argsort(order)]


def product_signs(
    factors: Sequence[Floats],
    means: Sequence[Floats],
    order: Sequence[int],
    covariance: Covariance | None,
    floor: float,
) -> Floats:
    """Return signs of shape (n_modes, rank) whose product over the modes is 1.

    Among those, they maximise the sum of `joint_signs`. Where that leaves a choice,
    they follow `fix_signs`, and the factor that is furthest from constant gives way.
    """
    signs = np.array([fix_signs(factors[mode]) for mode in order])
    offsets = np.abs([means[mode] for mode in order])
    yielding = np.argmax(offsets <= offsets.min(axis=0) + _TIE, axis=0)
    signs[yielding, np.arange(signs.shape[1])] *= signs.prod(axis=0)
    if covariance:
        links = _links(order, covariance, signs.shape[1])
        _maximise(signs.T, links, floor, in_pairs=True)
    return signs[np.argsort(order)]


def _links(order: Sequence[int], covariance: Covariance, n_axes: int) -> Floats:
    """Return, for each axis, the covariance of each mode with those before it."""
    n_guides = min(len(order), max(_N_GUIDES, _MAX_PAIRS // len(order)))
    links = np.zeros((n_axes, len(order), n_guides))
    for b, mode in enumerate(order):
        for a in range(min(b, n_guides)):
            shared = np.diagonal(covariance(order[a], mode))
            links[: len(shared), b, a] = shared
    return links


def _maximise(
    signs: Floats, links: Floats, floor: float, n_fixed: int = 0, in_pairs: bool = False
) -> None:
    """Turn each axis's row of signs, in place, where that raises its summed links."""
    n_modes, n_guides = links.shape[1:]
    # The fixed modes turn together, as the first one, which then never turns.
    group = (np.arange(n_modes) - max(0, n_fixed - 1)).clip(0)
    for axis_links, s in zip(links, signs, strict=True):
        agreements = axis_links * s[:, None] * s[:n_guides]
        if agreements.min() < -floor:
            lower = np.zeros((group[-1] + 1,) * 2)
            np.add.at(lower, np.ix_(group, group[:n_guides]), agreements)
            lower[0, 0] = 0
            s *= _best_turns(lower + lower.T, floor, in_pairs)[group]


def _best_turns(links: Floats, floor: float, in_pairs: bool) -> Floats:
    """Return t of 1 and -1 that maximises t' links t, turning few modes.

    The first does not turn, unless that makes the number even, as `in_pairs` asks.
    The problem is a maximum cut, so beyond a few modes the maximum is a local one.
    """
    n_modes = len(links)
    if n_modes <= _MAX_ENUMERATED_MODES:
        bits = np.arange(2 ** (n_modes - 1))[:, None] >> np.arange(n_modes)[::-1]
        turns = 1.0 - 2 * (bits & 1)
    else:
        relaxed = np.linalg.eigh(links)[1][:, -_N_GUIDES:].T
        turns = np.vstack([np.ones(n_modes), np.where(relaxed < 0, -1.0, 1.0)])
        for turn in turns:
            while (backing := turn * (links @ turn)).min() < -floor:
                turn[backing.argmin()] *= -1
        turns *= turns[:, [0]]
    odd = np.flatnonzero(turns.prod(axis=1) < 0) if in_pairs else np.arange(0)
    if n_modes % 2:
        turns[odd] *= -1
    else:  # turning them all would not help, so the weakest gives way
        turns[odd, 1 + (turns[odd] @ links * turns[odd])[:, 1:].argmin(axis=1)] *= -1
    sums = np.sum(turns @ links * turns, axis=1) / 4
    best = turns[sums >= sums.max() - floor]
    return best[best.sum(axis=1).argmax()]
