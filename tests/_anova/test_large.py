"""Designs with many levels: iteration, shrinkage, cross-fitting, and threads."""

import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, KFold
from threadpoolctl import threadpool_info, threadpool_limits

from skcontingency import WilkinsonANOVA
from skcontingency._anova import experiment
from tests._anova.naive import R_CASES, grid, indicators, plots, r_data
from tests.checks import assert_passes_sklearn_checks


def sparse_design(seed, shape, n_rows):
    rng = np.random.default_rng(seed)
    return rng.integers(0, shape, (n_rows, len(shape))), rng.normal(size=n_rows)


@pytest.mark.parametrize("shape", [(60, 50), (40, 30, 4), (30, 30, 30)])
def test_iteration_gives_what_factorising_gives(shape):
    X, y = sparse_design(0, shape, 90)
    weights = np.random.default_rng(1).uniform(1, 9, 90)
    found, expected = (
        WilkinsonANOVA(solver=solver).fit(X, y, weights)
        for solver in ("iterative", "reduced")
    )
    assert found.solver_ == "iterative"
    assert found.anova_.dof_exact
    for t, row in enumerate(expected.anova_):
        assert found.anova_[t].dof == row.dof
        assert_allclose(found.anova_[t].sum_sq, row.sum_sq, rtol=1e-9)
        assert_allclose(found.effects_[t], expected.effects_[t], atol=1e-7)


def test_degrees_of_freedom_are_exact_or_marked_as_a_bound():
    # The third factor is the sum of the others: no pair of factors shows that alias.
    X = np.random.default_rng(0).integers(0, 40, (500, 2))
    X = np.unique(np.c_[X, X.sum(axis=1)], axis=0)
    X = X[(X[:, 2] > 15) & (X[:, 2] < 63)]
    y = np.random.default_rng(1).normal(size=len(X))
    exact = WilkinsonANOVA(solver="iterative").fit(X, y)
    rank = np.linalg.matrix_rank(np.hstack([indicators(X, t) for t in range(3)]))
    assert exact.anova_.residual.dof == len(X) - rank
    assert "bounds" not in repr(exact.anova_)

    bound = WilkinsonANOVA(max_cells=2000).fit(X, y)
    assert not bound.anova_.dof_exact
    assert "degrees of freedom are bounds" in repr(bound.anova_)
    assert bound.anova_.residual.dof == len(X) - rank - 1
    assert_allclose(bound.predict(X), exact.predict(X), atol=1e-9)


def test_two_large_factors_are_fitted_by_default():
    X, y = sparse_design(0, (6000, 6000), 40_000)
    model = WilkinsonANOVA().fit(X, y)
    assert (model.solver_, model.anova_.dof_exact) == ("iterative", True)
    for codes in X.T:
        assert_allclose(np.bincount(codes, y - model.predict(X)), 0, atol=1e-9)
    assert model.anova(2)[1].sum_sq == pytest.approx(model.anova_[1].sum_sq)
    for ask in model.efficiency_factors, model.covariance, model.means:
        with pytest.raises(ValueError, match="raise max_cells"):
            ask(1)


def test_an_iteration_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr("skcontingency._anova.kernels.iterative._MAX_ITERATIONS", 20)
    X = plots((i, i + 1) for i in range(100))
    with pytest.raises(ValueError, match="not converge for the term 'x1'"):
        WilkinsonANOVA(solver="iterative").fit(X, np.arange(200) % 7)


@pytest.mark.parametrize("shape", [(12, 5, 3), (600, 20, 3)])
def test_a_fixed_shrinkage_is_ridge_on_one_hot_columns(shape):
    X, y = sparse_design(0, shape, 900)
    terms, weights = [0, 1, 2, (1, 2)], np.random.default_rng(1).uniform(0.5, 3, 900)
    model = WilkinsonANOVA(terms, shrinkage=2.5).fit(X, y, weights)
    Z = np.hstack([indicators(X, term) for term in terms])
    ridge = Ridge(2.5).fit(Z, y, weights)
    assert_allclose(np.concatenate(model.effects_), ridge.coef_, atol=1e-9)
    assert_allclose(model.predict(X), ridge.predict(Z), atol=1e-9)
    assert model.shrinkage_.tolist() == [2.5] * 4


def test_covariates_are_not_shrunk_and_blocks_are():
    X, y = r_data(R_CASES["strata"]["covariate"])
    model = WilkinsonANOVA("a", blocks="r", covariates="x", shrinkage=3).fit(X, y)
    codes = X[["a", "r"]].astype(int).to_numpy()
    Z = np.c_[1e6 * (X.x - X.x.mean()), indicators(codes, 0), indicators(codes, 1)]
    ridge = Ridge(3, solver="svd").fit(Z, y)
    assert_allclose(model.predict(X), Z[:, :4] @ ridge.coef_[:4] + ridge.intercept_)
    assert model.shrinkage_.tolist() == [0, 3]


def test_shrinkage_leaves_the_table_alone_and_computes_it_when_asked(monkeypatch):
    X, y = sparse_design(0, (12, 5), 100)
    plain = WilkinsonANOVA("x0*x1").fit(X, y)
    with monkeypatch.context() as patch:
        patch.delattr(experiment, "analyse")
        model = WilkinsonANOVA("x0*x1", shrinkage="auto").fit(X, y)
        model.score(X, y), model.to_frame(), model._repr_html_()
        model = pickle.loads(pickle.dumps(model))
    assert repr(model.anova_) == repr(plain.anova_)
    assert repr(model.means(1)) == repr(plain.means(1))
    assert "shrunk by a pseudo-count" in model.summary()
    assert model.predict(X).std() < plain.predict(X).std() / 2
    assert model.fit(X, 2 * y).anova_[0].sum_sq == 4 * plain.anova_[0].sum_sq


def test_shrinkage_has_no_limit_on_levels():
    X, y = sparse_design(0, (300, 300), 3000)
    y += np.sin(X[:, 0])
    model = WilkinsonANOVA(solver="reduced", shrinkage="auto", max_cells=10).fit(X, y)
    assert np.corrcoef(model.predict(X), np.sin(X[:, 0]))[0, 1] > 0.85
    with pytest.raises(ValueError, match="raise max_cells"):
        model.anova()


@pytest.mark.parametrize("shrinkage", [0, 2])
def test_each_fold_is_transformed_by_a_fit_to_the_others(shrinkage):
    X, y = sparse_design(0, (25, 4, 100), 120)
    weights = np.random.default_rng(1).integers(0, 3, 120)
    model = WilkinsonANOVA([0, 1], shrinkage=shrinkage, handle_unknown="ignore")
    for cv, groups in (KFold(3), None), (GroupKFold(3), X[:, 2]):
        parts = model.set_params(cv=cv).fit_transform(X, y, weights, groups=groups)
        assert_allclose(model.predict(X), clone(model).fit(X, y, weights).predict(X))
        for train, test in cv.split(X, y, groups):
            fold = clone(model).fit(X[train], y[train], weights[train])
            # Each term is shifted to the mean that it has in the fit to all the rows.
            shift = np.average(model.transform(X), axis=0, weights=weights)
            shift -= np.average(fold.transform(X[train]), 0, weights[train])
            # A level that has no weight in any row is unknown, so it stays at 0.
            known = [np.isin(X[test, c], X[weights > 0, c]) for c in (0, 1)]
            expected = fold.transform(X[test]) + shift * np.transpose(known)
            assert_allclose(parts[test], expected, atol=1e-9)


def test_cross_fitting_does_not_leak():
    def correlation(seed, cv):
        X, y = sparse_design(seed, (300, 3), 1200)
        parts = WilkinsonANOVA(shrinkage=1, cv=cv).fit_transform(X, y)
        return np.corrcoef(parts[:, 0], y)[0, 1]

    assert correlation(0, None) > 0.4
    assert abs(np.mean([correlation(seed, 5) for seed in range(8)])) < 0.04


def test_sklearn_checks():
    assert_passes_sklearn_checks(WilkinsonANOVA(shrinkage="auto"))


def test_fits_that_overlap_leave_blas_its_threads(monkeypatch):
    """The second fit starts during the first, and ends after it."""
    analyse, inside, first_done = (
        experiment.analyse,
        threading.Event(),
        threading.Event(),
    )
    X, y = grid(3, 4), np.arange(12)
    second = threading.Thread(target=WilkinsonANOVA().fit, args=(X, y))

    def overlapping(*args):
        if threading.current_thread() is second:
            inside.set()
            first_done.wait(30)
        else:
            second.start()
            inside.wait(30)
        return analyse(*args)

    monkeypatch.setattr(experiment, "analyse", overlapping)
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        WilkinsonANOVA().fit(X, y)
        first_done.set()
        second.join()
        assert inside.is_set()
        assert threadpool_info() == before
