"""Choose the signs of the axes of a decomposition, which the fit leaves arbitrary.

The signs are chosen so that results are reproducible, and so that associated levels of
different modes fall on the same side of a map. For one axis, s_a is the sign given to
mode a, and C_ab is the covariance between the factors of modes a and b. The objective
is the sum of s_a s_b C_ab over the pairs of modes.

`order` lists the modes in order of priority. A difference in the objective of at most
`floor` is treated as rounding error.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from .._typing import Bools, Floats

# Values this close count as tied. The tolerance is far above a solver's error, so that
# rounding never decides a sign.
_TIE = 1e-4
# Two inertias are tied if their relative difference is at most this.
_TIED_INERTIA = 1e-8
# A mode's initial sign is chosen to agree with up to this many of the first modes. This
# is also the number of eigenvectors from which the local search starts.
_N_GUIDES = 8
# With up to 64 modes, the covariances of all pairs are computed. With more, each mode
# is compared only with the first modes in `order`.
_MAX_PAIRS = 64**2
# With up to this many modes, every combination of signs is tried (32,768 at most).
_MAX_ENUMERATED_MODES = 16

Covariance = Callable[[int, int], Floats]
"""A function that returns the covariances between the factors of two modes."""


def fix_signs(factors: Floats) -> Floats:
    """Return the signs that make each column's largest entry positive.

    Among entries that tie, the first decides.
    """
    sizes = np.abs(factors)
    rows = np.argmax(sizes >= (1 - _TIE) * sizes.max(axis=0), axis=0)
    return np.where(factors[rows, np.arange(factors.shape[1])] < 0, -1.0, 1.0)


def tied_axes(inertias: Floats) -> Bools:
    """Mark the axes whose inertia ties with a neighbour's. The inertias decrease."""
    following = inertias[1:]
    ties = (following > 0) & (-np.diff(inertias) <= _TIED_INERTIA * following)
    is_tied = np.zeros(len(inertias), dtype=bool)
    is_tied[:-1] |= ties
    is_tied[1:] |= ties
    return is_tied


def joint_signs(
    factors: Sequence[Floats],
    order: Sequence[int],
    covariance: Covariance,
    floor: float,
    fixed: Collection[int] = (),
    arbitrary: Sequence[Bools] | None = None,
) -> list[Floats]:
    """Return signs under which associated levels fall on the same side of a map.

    For each axis, the signs maximise the sum of s_a s_b C_ab over the pairs of modes.
    Where that leaves a choice, within `floor`, a mode agrees with the first ones in
    `order`, or else follows `fix_signs`. The `fixed` modes keep the sign 1.

    `arbitrary` marks, for each mode, the axes whose direction rounding errors decide,
    as they do for tied axes. Those axes have no influence on the signs of the others.
    """
    order = sorted(order, key=lambda mode: mode not in fixed)
    ranks = [factors[mode].shape[1] for mode in order]
    links = _links(order, covariance, max(ranks))
    initial = np.ones((max(ranks), len(order)))
    is_arbitrary = np.zeros(initial.shape, dtype=bool)
    for b in range(len(fixed), len(order)):
        initial[: ranks[b], b] = fix_signs(factors[order[b]])
        if arbitrary is not None:
            is_arbitrary[: ranks[b], b] = arbitrary[order[b]][: ranks[b]]
    signs = _agreeing_signs(initial, links, floor, len(fixed))
    if is_arbitrary.any():
        # Choose the signs of the other axes again, from their links with each other.
        rows = is_arbitrary[:, :, None]
        columns = is_arbitrary[:, None, : links.shape[2]]
        alone = _agreeing_signs(initial, links * ~(rows | columns), floor, len(fixed))
        signs = np.where(is_arbitrary, signs, alone)
        # The arbitrary axes then turn together, if that makes them agree with the rest.
        agreements = links * signs[:, :, None] * signs[:, None, : links.shape[2]]
        disagrees = np.sum(agreements * (rows != columns), axis=(1, 2)) < -floor
        signs[is_arbitrary & disagrees[:, None]] *= -1
    return [signs[: ranks[b], b] for b in np.argsort(order)]


def _agreeing_signs(
    initial: Floats, links: Floats, floor: float, n_fixed: int
) -> Floats:
    """Return the signs that maximise the objective, of shape (n_axes, n_modes)."""
    signs = initial.copy()
    # Start greedily: each free mode agrees with the modes that come before it.
    for b in range(n_fixed, signs.shape[1]):
        own = signs[:, b]
        agreement = np.sum(links[:, b, :_N_GUIDES] * signs[:, :_N_GUIDES], axis=1)
        own[:] = np.where(abs(agreement) > floor, np.sign(agreement), own)
    _maximise(signs, links, floor, n_fixed=n_fixed)
    return signs


def product_signs(
    factors: Sequence[Floats],
    means: Sequence[Floats],
    order: Sequence[int],
    covariance: Covariance | None,
    floor: float,
) -> Floats:
    """Return signs of shape (n_modes, rank) whose product over the modes is 1.

    Such signs leave the components of a CP model unchanged. Among them, the result
    maximises the same objective as `joint_signs`. Where that leaves a choice, the signs
    follow `fix_signs`. If their product is then -1, the factor whose mean is nearest to
    zero is flipped.
    """
    signs = np.array([fix_signs(factors[mode]) for mode in order])
    offsets = np.abs([means[mode] for mode in order])
    flipped_mode = np.argmax(offsets <= offsets.min(axis=0) + _TIE, axis=0)
    signs[flipped_mode, np.arange(signs.shape[1])] *= signs.prod(axis=0)
    if covariance:
        links = _links(order, covariance, signs.shape[1])
        _maximise(signs.T, links, floor, in_pairs=True)
    return signs[np.argsort(order)]


def _links(order: Sequence[int], covariance: Covariance, n_axes: int) -> Floats:
    """Return the covariance of each mode with the modes before it in `order`.

    The result has shape (n_axes, n_modes, n_guides), and is zero on and above the
    diagonal of its last two dimensions.
    """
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
    """Flip signs in place to maximise the objective of each axis.

    `signs` has shape (n_axes, n_modes). Its first `n_fixed` modes keep their signs.
    With `in_pairs`, an even number of modes is flipped on each axis.
    """
    n_modes, n_guides = links.shape[1:]
    # The fixed modes are merged into group 0, which is never flipped. Every other mode
    # is a group of its own.
    group = (np.arange(n_modes) - max(0, n_fixed - 1)).clip(0)
    for axis_links, s in zip(links, signs, strict=True):
        agreements = axis_links * s[:, None] * s[:n_guides]
        # If no pair of modes disagrees, the signs are already optimal.
        if agreements.min() < -floor:
            lower = np.zeros((group[-1] + 1,) * 2)
            np.add.at(lower, np.ix_(group, group[:n_guides]), agreements)
            lower[0, 0] = 0
            s *= _best_flips(lower + lower.T, floor, in_pairs)[group]


def _best_flips(links: Floats, floor: float, in_pairs: bool) -> Floats:
    """Return the vector t of 1 and -1 that maximises t' links t.

    Among equally good vectors, the one with the fewest -1 is returned. The first entry
    is 1, unless `in_pairs`, which requires an even number of -1, forces it to be -1.
    This is the maximum cut problem, so with many modes only a local maximum is found.
    """
    n_modes = len(links)
    if n_modes <= _MAX_ENUMERATED_MODES:
        # The binary digits of 0, 1, 2, ... list all vectors whose first entry is 1.
        bits = np.arange(2 ** (n_modes - 1))[:, None] >> np.arange(n_modes)[::-1]
        flips = 1.0 - 2 * (bits & 1)
    else:
        # Start from no flips, and from the signs of each leading eigenvector.
        relaxed = np.linalg.eigh(links)[1][:, -_N_GUIDES:].T
        flips = np.vstack([np.ones(n_modes), np.where(relaxed < 0, -1.0, 1.0)])
        for flip in flips:
            # Flip the mode that disagrees most, until no flip helps.
            agreement = flip * (links @ flip)
            while agreement.min() < -floor:
                flip[agreement.argmin()] *= -1
                agreement = flip * (links @ flip)
        flips *= flips[:, [0]]
    if in_pairs:
        odd = np.flatnonzero(flips.prod(axis=1) < 0)
        if n_modes % 2:
            # Negating t changes its parity and leaves the objective unchanged.
            flips[odd] *= -1
        else:
            # Negating t would keep its parity, so flip the mode that costs least.
            costs = flips[odd] @ links * flips[odd]
            flips[odd, 1 + costs[:, 1:].argmin(axis=1)] *= -1
    sums = np.sum(flips @ links * flips, axis=1) / 4
    best = flips[sums >= sums.max() - floor]
    return best[best.sum(axis=1).argmax()]
