"""Fix what a decomposition leaves free: the signs of its axes."""

from collections.abc import Callable, Sequence

import numpy as np

from .._typing import Floats

# Far above a solver's error, so that rounding never decides a sign.
_TIE = 1e-4
# Following every earlier mode would cost the square of their number.
_N_GUIDES = 8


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
) -> list[Floats]:
    """Return signs under which associated levels fall on the same side of a map.

    `covariance(a, b)` crosses the axes of two modes. Each axis is turned to agree with
    the same axis of the first modes; below `floor`, `fix_signs` decides.
    """
    signs = [fix_signs(factor) for factor in factors]
    for position, mode in enumerate(order):
        agreement = np.zeros(len(signs[mode]))
        for earlier in order[: min(position, _N_GUIDES)]:
            shared = np.diagonal(covariance(earlier, mode))
            agreement[: len(shared)] += shared * signs[earlier][: len(shared)]
        signs[mode] = np.where(abs(agreement) > floor, np.sign(agreement), signs[mode])
    return signs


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
