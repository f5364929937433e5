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
    covariance: Callable[[int, int], Floats],
    floor: float,
    fixed: Collection[int] = (),
) -> list[Floats]:
    """Return signs under which associated levels fall on the same side of a map.

    `covariance(a, b)` crosses the axes of two modes. For each axis, the signs maximise
    the sum of s_a s_b C_ab over the pairs of modes. Where that leaves a choice, within
    `floor`, a mode agrees with the first ones in `order`, or else follows `fix_signs`.
    The `fixed` modes keep the sign 1.
    """
    order = sorted(order, key=lambda mode: mode not in fixed)
    ranks = [factors[mode].shape[1] for mode in order]
    n_modes, n_guides = len(order), max(_N_GUIDES, _MAX_PAIRS // len(order))
    links = np.zeros((max(ranks), n_modes, min(n_guides, n_modes)))
    signs = np.ones((max(ranks), n_modes))
    for b, mode in enumerate(order):
        for a in range(min(b, n_guides)):
            shared = np.diagonal(covariance(order[a], mode))
            links[: len(shared), b, a] = shared
        if mode not in fixed:
            own = signs[:, b]
            own[: ranks[b]] = fix_signs(factors[mode])
            agreement = np.sum(links[:, b, :_N_GUIDES] * signs[:, :_N_GUIDES], axis=1)
            own[:] = np.where(abs(agreement) > floor, np.sign(agreement), own)
    # The fixed modes turn together, as the first one, which never turns.
    group = (np.arange(n_modes) - max(0, len(fixed) - 1)).clip(0)
    for axis_links, s in zip(links, signs, strict=True):
        agreements = axis_links * s[:, None] * s[:n_guides]
        if agreements.min() < -floor:
            lower = np.zeros((group[-1] + 1,) * 2)
            np.add.at(lower, np.ix_(group, group[:n_guides]), agreements)
            lower[0, 0] = 0
            s *= _best_turns(lower + lower.T, floor)[group]
    return [signs[: ranks[b], b] for b in np.argsort(order)]


def _best_turns(links: Floats, floor: float) -> Floats:
    """Return t of 1 and -1 that maximises t' links t, turning few and never the first.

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
    sums = np.sum(turns @ links * turns, axis=1) / 4
    best = turns[sums >= sums.max() - floor]
    return best[best.sum(axis=1).argmax()]


def product_signs(
    factors: Sequence[Floats], means: Sequence[Floats], order: Sequence[int]
) -> Floats:
    """Return signs of shape (n_modes, rank) whose product over the modes is 1.

    In each component, the factor that is furthest from constant gives way.
    """
    signs = np.array([fix_signs(factor) for factor in factors])
    offsets = np.abs([means[mode] for mode in order])
    yielding = np.take(order, np.argmax(offsets <= offsets.min(axis=0) + _TIE, axis=0))
    signs[yielding, np.arange(signs.shape[1])] *= signs.prod(axis=0)
    return signs
