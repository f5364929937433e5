"""Designs, and their analysis from the definitions, with dense matrices."""

from fractions import Fraction
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.linalg import orth

from skcontingency import WilkinsonANOVA
from tests.reference import recorded

R_CASES = recorded("anova")
FANO = [(0, 1, 2), (0, 3, 4), (0, 5, 6), (1, 3, 5), (1, 4, 6), (2, 3, 6), (2, 4, 5)]


def grid(*shape):
    return np.array(list(product(*map(range, shape))))


def plots(blocks):
    """Return the block and the treatment of each plot."""
    return np.array([(b, t) for b, block in enumerate(blocks) for t in block])


def factorial_terms(n_factors):
    sizes = range(1, n_factors + 1)
    return [term for size in sizes for term in combinations(range(n_factors), size)]


def indicators(X, term):
    _, codes = np.unique(X[:, np.atleast_1d(term)], axis=0, return_inverse=True)
    return np.eye(codes.max() + 1)[codes.ravel()]


def r_data(case):
    X = pd.DataFrame(case["data"])
    return X, X.pop("y")


def r_model(case, **params):
    """Fit the model of a case that R has analysed."""
    given = {"terms": case["terms"][0], "covariates": case["covariates"]}
    model = WilkinsonANOVA(blocks=case.get("blocks", [None])[0], **given | params)
    return model.fit(*r_data(case))


def assert_rows_match(rows, table):
    """Compare with a table of R's, whose last row may be the residual."""
    assert [row.term for row in rows] == [
        name.replace("Residuals", "residual") for name in table["rows"]
    ]
    assert [row.dof for row in rows] == table["dof"]
    assert_allclose([row.sum_sq for row in rows], table["sum_sq"], rtol=1e-9)
    if table["pvalue"]:
        pvalues = np.array(table["pvalue"], float)
        assert_allclose([row.pvalue for row in rows], pvalues, rtol=1e-8)


def assert_means_match(means, r):
    tukey, holm = means.pairwise(), means.pairwise("holm")
    found = {
        "mean": means.means,
        "se": means.standard_errors,
        "dof": means.dof,
        "low": means.confidence_interval().low,
        "difference": tukey.differences,
        "difference_se": tukey.standard_errors,
        "difference_dof": tukey.dof,
        "holm": holm.pvalues,
        "holm_low": holm.confidence_interval().low,
        "tukey": tukey.pvalues,
        "tukey_low": tukey.confidence_interval().low,
    }
    for name, values in found.items():
        # R's ptukey and qtukey have fewer digits.
        atol = {"tukey": 2e-6, "tukey_low": 2e-3}.get(name, 1e-9)
        assert_allclose(values, np.array(r[name], float), 1e-8, atol, err_msg=name)


def dense_strata(X, blocks):
    """Return the projector on each stratum, the mean's first."""
    spanned = [
        np.ones((len(X), 1)),
        *(indicators(X, b) for b in blocks),
        np.eye(len(X)),
    ]
    bases = [orth(np.hstack(spanned[: end + 1])) for end in range(len(spanned))]
    return np.diff([basis @ basis.T for basis in bases], axis=0, prepend=0)


def dense_analysis(X, y, terms, weights=None):
    """Follow Astier's sections 2 and 3 with explicit projectors."""
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    basis = orth(root[:, None])
    spaces, factors, sum_sq = [basis], [], []
    incidence = [indicators(X, term) * root[:, None] for term in terms]
    for Z in incidence:
        own = orth(Z)
        left = own - basis @ (basis.T @ own)
        new, sines, axes = np.linalg.svd(left, full_matrices=False)
        kept = sines > 1e-8
        factors.append(sines[kept] ** 2)
        spaces.append(own @ axes[kept].T)
        sum_sq.append(np.sum((new[:, kept].T @ (root * y)) ** 2))
        basis = np.hstack([basis, new[:, kept]])
    ends = np.cumsum([space.shape[1] for space in spaces])
    solvers = np.split(np.linalg.pinv(np.hstack(spaces)), ends[:-1])
    maps = [
        np.linalg.pinv(Z) @ space @ solver
        for Z, space, solver in zip(incidence, spaces[1:], solvers[1:], strict=True)
    ]
    fitted = basis @ (basis.T @ (root * y)) / root
    return SimpleNamespace(
        factors=factors,
        sum_sq=sum_sq,
        effects=[linear @ (root * y) for linear in maps],
        covariances=[linear @ linear.T for linear in maps],
        fitted=fitted,
        residual_sum_sq=np.sum((root * (y - fitted)) ** 2),
        residual_dof=np.sum(root**2) - basis.shape[1],
    )


def assert_matches_dense(model, X, y, weights=None):
    model.fit(X, y, sample_weight=weights)
    dense = dense_analysis(X, y, model.terms or range(X.shape[1]), weights)
    close = {"rtol": 1e-8, "atol": 1e-9}
    assert [row.dof for row in model.anova_] == list(map(len, dense.factors))
    assert_allclose([row.sum_sq for row in model.anova_], dense.sum_sq, **close)
    assert_allclose(model.anova_.residual.sum_sq, dense.residual_sum_sq, **close)
    assert_allclose(model.anova_.residual.dof, max(0, dense.residual_dof), **close)
    assert_allclose(model.predict(X), dense.fitted, **close)
    assert_allclose(model.intercept_, np.average(y, weights=weights), **close)
    for t, effects in enumerate(dense.effects):
        assert_allclose(model.effects_[t], effects, **close)
        assert_allclose(model.efficiency_factors(t), dense.factors[t], **close)
        assert_allclose(model.covariance(t, scale=1), dense.covariances[t], **close)


def exact_analysis(X, y, terms, weights):
    """Return dof, sums of squares and fitted values, in rational arithmetic."""
    exact = np.vectorize(Fraction, otypes=[object])
    weights, left = exact(weights), exact(y)
    basis, dof, sum_sq = [], [], []
    for Z in [np.ones((len(y), 1)), *(indicators(X, term) for term in terms)]:
        before, rank = left, len(basis)
        for column in exact(Z.T):
            for axis, dual in basis:
                column = column - axis * (dual @ column)
            if column.any():
                basis.append((column, weights * column / (weights @ column**2)))
                left = left - column * (basis[-1][1] @ left)
        dof.append(len(basis) - rank)
        sum_sq.append(float(weights @ (before - left) ** 2))
    sum_sq.append(float(weights @ left**2))
    return dof[1:], sum_sq[1:], (exact(y) - left).astype(float)
