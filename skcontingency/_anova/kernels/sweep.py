"""Wilkinson's algorithm, which fits a balanced design by subtracting means.

A *sweep* of a term computes its level means of the residuals, and subtracts them. If
the terms are orthogonal, one sweep of each gives the least-squares fit. Otherwise the
sweep of a new term brings back some of the earlier terms, which must be swept again.

R. Astier ("Étude de l'algorithme de Wilkinson en analyse de variance", Statistique et
Analyse des Données 1, 1978) shows that a finite sequence of sweeps is exact. Let R be
the projection on the residuals of the terms so far, and let M take the level means of
the next term. The distinct non-zero eigenvalues e of MRM are the term's *efficiency
factors*. Define the polynomials p and q by a product over them:

    p(x) = Π (1 - x/e) = 1 - x q(x)

The factor (I - MR/e) removes the eigenvectors of eigenvalue e from the residuals. So
the whole product removes all that the term can explain:

    new residual projection = R p(MR)
    estimate of the term    = (I - p(MR)) y
    its covariance          = σ² (q(MR) + p'(0) p(MR)) M

Each factor of the product is one sweep of the term, with its means divided by e,
followed by the sweeps that make up R. These also correct the earlier effects. So the
whole fit is a list of pairs (term, e), which is called `Sweeps` here.
"""

from functools import partial

import numpy as np
from scipy import linalg

from ..._core.seeding import make_generator
from ..._typing import Floats
from .entry import enter_terms
from .orthogonal import orthogonal_dof
from .terms import Design, Regression, TermError

Sweeps = list[tuple[int, float]]

# Each efficiency factor repeats all the earlier sweeps and magnifies rounding errors.
# Beyond these limits on the factors of a term and on all sweeps, the method is refused.
MAX_FACTORS = 12
MAX_SWEEPS = 2000
# A Lanczos vector or an eigenvalue below this is taken to be zero.
_ZERO = 1e-7
# An efficiency factor this close to 1 is taken to be 1.
_SAME_FACTOR = 1e-12
# The largest error that the sweeps may make on standard normal test data.
_LARGEST_ERROR = 1e-10


class UnstableError(TermError):
    """The term needs too many sweeps, or they are inaccurate in floating point."""


def sweep(design: Design, sweeps: Sweeps, values: Floats) -> tuple[Floats, Floats]:
    """Return the stacked effects that the sweeps remove, and the residuals."""
    effects = np.zeros(design.n_levels)
    residuals = values.copy()
    for term, factor in sweeps:
        means = design.means(term, residuals) / factor
        effects[design.blocks[term]] += means
        residuals -= design.spread(term, means)
    return effects, residuals


def dummy_analysis(design: Design) -> list[Sweeps]:
    """Return, for each term, the sweeps that fit the model up to that term.

    They depend only on the design, so they are found from random data. Wilkinson calls
    this the dummy analysis.
    """
    generator = make_generator(0)
    plans: list[Sweeps] = [[(0, 1.0)]]
    for term in range(1, len(design.codes)):
        earlier = plans[-1]
        sweeps = list(earlier)
        for factor in _distinct_factors(design, earlier, term, generator):
            sweeps.append((term, factor))
            # A factor of 1 comes last. Its contrasts are orthogonal to the earlier
            # terms, so those need not be swept again.
            if factor < 1:
                sweeps += earlier
        if len(sweeps) > MAX_SWEEPS or not _projects(design, sweeps, term, generator):
            raise UnstableError(term)
        plans.append(sweeps)
    return plans


def _distinct_factors(
    design: Design, earlier: Sweeps, term: int, generator: np.random.Generator
) -> list[float]:
    """Return the distinct non-zero eigenvalues of MRM, in ascending order.

    Multiplying a random vector by MRM again and again spans a space with one dimension
    for each distinct eigenvalue. Astier looks for the first linear dependence among
    these vectors. The Lanczos method, used here, does the same with an orthonormal
    basis, which is more stable.
    """
    roots = np.sqrt(design.masses[design.blocks[term]])
    vector: Floats = generator.standard_normal(len(roots))
    # The rows of `basis` are orthonormal coefficients, and `images` is MRM times each.
    basis = np.empty((0, len(roots)))
    images = np.empty((0, len(roots)))
    while (norm := np.linalg.norm(vector)) > _ZERO:
        if len(basis) > MAX_FACTORS:
            raise UnstableError(term)
        basis = np.vstack([basis, vector / norm])
        _, residuals = sweep(design, earlier, design.spread(term, basis[-1] / roots))
        vector = design.means(term, residuals) * roots
        images = np.vstack([images, vector])
        # Gram-Schmidt is applied twice, to keep the basis orthogonal despite rounding.
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
    values = linalg.eigvalsh(basis @ images.T)
    values[values > 1 - _SAME_FACTOR] = 1
    return np.unique(values[values > _ZERO]).tolist()


def _projects(
    design: Design, sweeps: Sweeps, term: int, generator: np.random.Generator
) -> bool:
    """Test on random data whether the sweeps give the least-squares fit.

    A signal that lies in the model must leave no residual. The residuals of noise must
    have zero means in every term, and adding them to the signal must not change its
    effects. The errors are not weighted, so that cells of small weight count too.
    """
    entered = np.arange(design.n_levels) < design.blocks[term].stop
    signal = design.fitted(generator.standard_normal(design.n_levels) * entered)
    effects, left = sweep(design, sweeps, signal)
    _, noise = sweep(design, sweeps, generator.standard_normal(len(signal)))
    again, _ = sweep(design, sweeps, signal + noise)
    errors = [left, again - effects, *(design.means(t, noise) for t in range(term + 1))]
    return all(np.abs(error).max() < _LARGEST_ERROR for error in errors)


def _effects(design: Design, sweeps: Sweeps, values: Floats) -> Floats:
    return sweep(design, sweeps, values)[0]


def fit_sweeps(
    design: Design, response: Floats, orthogonal: bool
) -> tuple[Regression, Sweeps]:
    """Fit the terms in turn to the mean response of each cell."""
    plans = dummy_analysis(design)
    regression = Regression(design, response)
    if orthogonal:
        all_dof = orthogonal_dof(design.codes)
        entering = [(term, dof) for term, dof in enumerate(all_dof) if dof]
    else:
        # The polynomial gives the efficiency factors, but not how often each occurs. So
        # the degrees of freedom come from the ranks of the spans.
        steps = enter_terms(design.unweighted or design)
        entering = [(term, dof) for term, dof, _, _ in steps]
    for term, dof in entering:
        regression.enter(term, dof, partial(_effects, design, plans[term]))
    return regression, plans[-1]


def sweep_covariance(design: Design, sweeps: Sweeps, term: int) -> Floats:
    """Return the covariance of a term's effects, for errors of variance 1 / weight.

    This extends section 3.5 of Astier to allow for the later terms. The effects are a
    linear function B y of the response, so their covariance is B inv(W) B'. For one
    level, running the sweeps in reverse order gives its column of inv(W) B'. Sweeping
    that column as if it were a response multiplies it by B.
    """
    own = design.blocks[term]
    size = design.sizes[term]
    covariance = np.empty((size, size))
    for level, mass in enumerate(design.masses[own]):
        coefficients = np.zeros(len(design.weights))
        for swept, factor in reversed(sweeps):
            step = -design.means(swept, coefficients)
            if swept == term:
                step[level] += 1 / mass
            coefficients += design.spread(swept, step / factor)
        covariance[level] = _effects(design, sweeps, coefficients)[own]
    return covariance
