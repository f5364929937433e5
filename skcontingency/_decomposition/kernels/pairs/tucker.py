"""Tucker's model of the pairs: maximise the sum of |U_m' S_mn U_n|^2 over m < n.

The U_m have orthonormal columns. With the other modes fixed, the best U_m holds the
leading left singular vectors of the blocks S_mn U_n, side by side. In the first step,
the other modes keep all their axes, which is ternary correspondence analysis with
juxtaposed coding. `fixed` maps some modes to unit vectors that are used as they are.

The inertia of an axis is a mean over its mode's pairs, so it is at most 1.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ...._core.eigen import Gram
from ...._core.eigensolvers import project_out
from ...._core.signs import joint_signs, tied_axes
from ...._typing import Floats
from ..multistart import Run, Stopping, accelerate, best_run, random_vectors
from ..warm import Previous, extend_basis, leading_basis
from .margins import consecutive_slices
from .models import PairTucker, scaled_inverse
from .residuals import PairResiduals

# A mode with up to this many levels gets one extra eigenvalue, to detect a tie.
_MAX_SMALL_MODE = 400
# This many steps of power iteration are accurate enough for a start.
_POWER_STEPS = 6


def feasible_pair_ranks(
    wanted: Sequence[int], shape: Sequence[int], fixed: Collection[int], *, joint: bool
) -> list[int]:
    """Reduce the requested ranks to those that can exist.

    Centring removes one dimension from each mode. A free mode has no more axes than the
    other modes have dimensions together, or axes together in a `joint` fit.
    """
    limits = [length - 1 for length in shape]
    ranks = list(map(min, wanted, limits))
    room = ranks if joint else limits
    return [
        rank if mode in fixed else min(rank, sum(room) - room[mode])
        for mode, rank in enumerate(ranks)
    ]


class _Products:
    """The matrix of the blocks S_mn U_n, kept up to date as the vectors change."""

    def __init__(self, residuals: PairResiduals, ranks: Sequence[int]) -> None:
        self.residuals = residuals
        self.axes = consecutive_slices(ranks)
        self.matrix = np.zeros((residuals.n_levels, sum(ranks)))
        self.vectors: list[Floats] = [np.empty(0)] * len(ranks)

    def set(self, mode: int, vectors: Floats) -> None:
        if vectors is not self.vectors[mode]:
            self.vectors[mode] = vectors
            self.matrix[:, self.axes[mode]] = self.residuals.cross(mode, vectors)

    def of_mode(self, mode: int) -> Floats:
        return self.matrix[self.residuals.levels[mode]]

    def core(self) -> Floats:
        return np.vstack([u.T @ self.of_mode(m) for m, u in enumerate(self.vectors)])


def _first_step(
    residuals: PairResiduals, ranks: Sequence[int], fixed: Mapping[int, Floats]
) -> tuple[_Products, list[Floats]]:
    """Return the leading eigenvectors and eigenvalues of each inertia matrix."""
    products = _Products(residuals, ranks)
    spectra = []
    for mode, rank in enumerate(ranks):
        gram = residuals.gram(mode)
        if mode in fixed:
            vectors = fixed[mode]
            values = np.sum(vectors * gram.apply(vectors), axis=0)
            values *= values > residuals.noise
        else:
            n_extra = 1 if 0 < rank < gram.size <= _MAX_SMALL_MODE else 0
            values, vectors = gram.leading(rank + n_extra)
        products.set(mode, vectors[:, :rank])
        spectra.append(values.clip(max=1))
    return products, spectra


def fit_by_eigenvectors(
    residuals: PairResiduals, ranks: Sequence[int], fixed: Mapping[int, Floats]
) -> tuple[PairTucker, Run]:
    """Fit the first step alone. Its axes do not change when more are added."""
    products, spectra = _first_step(residuals, ranks, fixed)
    core = products.core()
    # With B = S'U, the transition formula is U = S B (B'B)^-1.
    transitions = products.matrix
    for axes in products.axes:
        images = transitions[:, axes]
        images *= np.sum(images**2, axis=0) > residuals.noise
        transitions[:, axes] = images @ scaled_inverse(images.T @ images)
    transitions /= np.hstack(residuals.data.roots)[:, None]
    model = _oriented(residuals, products.vectors, core, spectra, fixed, transitions)
    run = Run(products.vectors, core, (model.explained,), converged=True)
    return model, run


def fit_by_iteration(
    residuals: PairResiduals,
    ranks: Sequence[int],
    fixed: Mapping[int, Floats],
    n_starts: int,
    stopping: Stopping,
    rng: np.random.Generator,
    previous: Previous = None,
) -> tuple[PairTucker, Run]:
    """Update the modes in turn, from the first step and from random starts.

    If there are `previous` vectors, they give the only start.
    """
    if previous is None:
        products, _ = _first_step(residuals, ranks, fixed)
        first = list(products.vectors)
    else:
        products = _Products(residuals, ranks)
        first = _continued(residuals, previous, ranks, fixed, rng)
        n_starts = 1
    free = [mode for mode in residuals.data.order if mode not in fixed]
    starts = _starts(residuals, first, fixed, rng)
    improve = partial(accelerate, partial(_iterate, products, free), _extrapolate, free)
    run = best_run(starts, n_starts, partial(improve, n_plain=5), stopping)

    # The fit determines only the span of a mode's vectors. Rotate them to the principal
    # axes of their rows of the core, and zero the axes that are noise.
    vectors = list(run.vectors)
    core = run.coefficients.copy()
    spectra = []
    for mode, axes in enumerate(products.axes):
        if mode in fixed:
            values = np.sum(core[axes] ** 2, axis=1)
        else:
            rotation, singular_values, _ = np.linalg.svd(core[axes], False)
            values = singular_values**2
            rotation *= values > residuals.noise
            vectors[mode] = vectors[mode] @ rotation
            core[axes] = rotation.T @ core[axes]
            core[:, axes] = core[:, axes] @ rotation
        spectra.append(values * (values > residuals.noise) / residuals.n_partners)
    return _oriented(residuals, vectors, core, spectra, fixed), run


def _continued(
    residuals: PairResiduals,
    previous: Sequence[Floats],
    ranks: Sequence[int],
    fixed: Mapping[int, Floats],
    rng: np.random.Generator,
) -> list[Floats]:
    """Cut or extend earlier vectors to the given ranks.

    New vectors are roughly those with the most inertia outside the earlier ones.
    """
    start = []
    for mode, noise in enumerate(random_vectors(residuals.data, ranks, rng)):
        basis = leading_basis(previous[mode], ranks[mode])
        n_kept = basis.shape[1]
        extended = extend_basis(basis, noise, ranks[mode])
        if n_kept < ranks[mode] and mode not in fixed:
            gram = residuals.gram(mode)
            for _ in range(_POWER_STEPS):
                images = gram.apply(extended[:, n_kept:])
                extended = extend_basis(basis, images, ranks[mode])
        start.append(fixed.get(mode, extended))
    return start


def _starts(
    residuals: PairResiduals,
    first: list[Floats],
    fixed: Mapping[int, Floats],
    rng: np.random.Generator,
) -> Iterator[list[Floats]]:
    """Yield the given start, and then random orthonormal starts without end."""
    yield first
    ranks = [u.shape[1] for u in first]
    while True:
        drawn = random_vectors(residuals.data, ranks, rng)
        yield [fixed.get(mode, np.linalg.qr(u)[0]) for mode, u in enumerate(drawn)]


def _iterate(
    products: _Products, free: Sequence[int], start: Sequence[Floats]
) -> tuple[list[Floats], Floats, float]:
    """Update each free mode once. Return the vectors, the core and the objective."""
    for mode, vectors in enumerate(start):
        products.set(mode, vectors)
    for mode in free:
        gram = Gram([(1, products.of_mode(mode))], floor=products.residuals.noise)
        products.set(mode, gram.leading(start[mode].shape[1])[1])
    core = products.core()
    return list(products.vectors), core, float(np.vdot(core, core)) / 2


def _extrapolate(vectors: Floats, old: Floats, momentum: float) -> Floats:
    """Continue the step out of the old span by the fraction `momentum`."""
    moved = np.linalg.qr(vectors + momentum * project_out(vectors, old))[0]
    # An axis that does not exist stays a column of zeros.
    return moved * vectors.any(axis=0)


def _oriented(
    residuals: PairResiduals,
    vectors: Sequence[Floats],
    core: Floats,
    spectra: Sequence[Floats],
    fixed: Collection[int],
    transitions: Floats | None = None,
) -> PairTucker:
    """Return the model of unit vectors and their core, with its signs fixed."""
    data = residuals.data
    factors = data.standard(vectors)
    axes = consecutive_slices([u.shape[1] for u in vectors])
    # The core of two modes holds the covariances of their factors.
    signs = joint_signs(
        factors,
        data.order,
        lambda a, b: core[axes[a], axes[b]],
        data.negligible(core),
        fixed,
        list(map(tied_axes, spectra)),
    )
    every_sign = np.hstack(signs)
    core = (core + core.T) / 2 * np.outer(every_sign, every_sign)
    if transitions is not None:
        transitions *= every_sign
    signed = list(map(np.multiply, factors, signs))
    return PairTucker(residuals, signed, core, spectra, transitions)
