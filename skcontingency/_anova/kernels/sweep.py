"""Wilkinson's sweeps, with the minimal polynomial.

R. Astier, "Étude de l'algorithme de Wilkinson en analyse de variance", Statistique et
Analyse des Données 1, 1978. R is the residual projector of the terms so far, and M
takes the level means of the next. With a product over the distinct efficiency factors
e, which are the non-zero eigenvalues of MRM:

    p(x) = Π (1 - x/e) = 1 - x q(x)
    new residual projector = R p(MR)
    estimate of the term   = (I - p(MR)) y
    its covariance         = σ² (q(MR) + p'(0) p(MR)) M

The earlier terms are then corrected by their own fit to that estimate. All this unrolls
into a list of sweeps, each of which subtracts one term's level means, divided by an e.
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

MAX_FACTORS = 12
MAX_SWEEPS = 2000
_EXHAUSTED = 1e-7
_SAME_FACTOR = 1e-12
_TRUSTED = 1e-10


class UnstableError(TermError):
    """The polynomial of the term is too long, or fails in floating point."""


def sweep(design: Design, sweeps: Sweeps, values: Floats) -> tuple[Floats, Floats]:
    """Return the stacked effects that the sweeps remove, and the residuals."""
    effects, residuals = np.zeros(design.n_levels), values.copy()
    for term, factor in sweeps:
        means = design.means(term, residuals) / factor
        effects[design.blocks[term]] += means
        residuals -= design.spread(term, means)
    return effects, residuals


def dummy_analysis(design: Design) -> list[Sweeps]:
    """Return the sweeps that fit the model as each term enters. No response is read."""
    generator = make_generator(0)
    plans: list[Sweeps] = [[(0, 1.0)]]
    for term in range(1, len(design.codes)):
        earlier, sweeps = plans[-1], list(plans[-1])
        for factor in _distinct_factors(design, earlier, term, generator):
            # A factor of 1 comes last, and leaves the earlier terms as they are.
            sweeps += [(term, factor)] + (earlier if factor < 1 else [])
        if len(sweeps) > MAX_SWEEPS or not _projects(design, sweeps, term, generator):
            raise UnstableError(term)
        plans.append(sweeps)
    return plans


def _distinct_factors(
    design: Design, earlier: Sweeps, term: int, generator: np.random.Generator
) -> list[float]:
    """Return the non-zero roots of the minimal polynomial of MRM, ascending.

    Astier looks for the first dependence among the powers of MRM applied to a generic
    vector. Lanczos's process does so on an orthonormal basis.
    """
    roots = np.sqrt(design.masses[design.blocks[term]])
    vector: Floats = generator.standard_normal(len(roots))
    basis, images = np.empty((0, len(roots))), np.empty((0, len(roots)))
    while (norm := np.linalg.norm(vector)) > _EXHAUSTED:
        if len(basis) > MAX_FACTORS:
            raise UnstableError(term)
        basis = np.vstack([basis, vector / norm])
        _, residuals = sweep(design, earlier, design.spread(term, basis[-1] / roots))
        vector = design.means(term, residuals) * roots
        images = np.vstack([images, vector])
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
    values = linalg.eigvalsh(basis @ images.T)
    values[values > 1 - _SAME_FACTOR] = 1
    return np.unique(values[values > _EXHAUSTED]).tolist()


def _projects(
    design: Design, sweeps: Sweeps, term: int, generator: np.random.Generator
) -> bool:
    """Try the sweeps on random data, cell by cell, so that light cells count too."""
    entered = np.arange(design.n_levels) < design.blocks[term].stop
    signal = design.fitted(generator.standard_normal(design.n_levels) * entered)
    effects, left = sweep(design, sweeps, signal)
    _, noise = sweep(design, sweeps, generator.standard_normal(len(signal)))
    again, _ = sweep(design, sweeps, signal + noise)
    errors = [left, again - effects, *(design.means(t, noise) for t in range(term + 1))]
    return all(np.abs(error).max() < _TRUSTED for error in errors)


def _effects(design: Design, sweeps: Sweeps, values: Floats) -> Floats:
    return sweep(design, sweeps, values)[0]


def fit_sweeps(
    design: Design, response: Floats, orthogonal: bool
) -> tuple[Regression, Sweeps]:
    """Fit the terms in turn to the mean response of each cell."""
    plans, regression = dummy_analysis(design), Regression(design, response)
    if orthogonal:
        entering = [pair for pair in enumerate(orthogonal_dof(design.codes)) if pair[1]]
    else:
        # The polynomial gives the efficiency factors, but not how often each occurs.
        entering = [step[:2] for step in enter_terms(design.unweighted or design)]
    for term, dof in entering:
        regression.enter(term, dof, partial(_effects, design, plans[term]))
    return regression, plans[-1]


def sweep_covariance(design: Design, sweeps: Sweeps, term: int) -> Floats:
    """Return the covariance of a term's effects, for errors of variance 1 / weight.

    This is section 3.5 of Astier, carried through every later term. An effect is a
    weighted sum of the responses, and the sweeps in reverse give its coefficients. Its
    covariance with the other effects is then their estimate from those coefficients.
    """
    own, size = design.blocks[term], design.sizes[term]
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
