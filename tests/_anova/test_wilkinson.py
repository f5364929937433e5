"""WilkinsonANOVA gives the figures of the paper, of R and of dense least squares."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcontingency import WilkinsonANOVA
from skcontingency.datasets import load_npk
from tests._anova.naive import (
    FANO,
    assert_matches_dense,
    exact_analysis,
    factorial_terms,
    grid,
    indicators,
    plots,
)
from tests.reference import R_VALUES, recorded

both_solvers = pytest.mark.parametrize("solver", ["sweep", "reduced"])

ASTIER_X = np.array([[1, 1, 2, 2, 3, 3], [1, 1, 2, 2, 2, 3]]).T
ASTIER_Y = np.array([3, 5, 4, 8, 7, 13])


def sums_of_squares(model):
    return [row.sum_sq for row in (*model.anova_, model.anova_.residual)]


@both_solvers
def test_astier_example(solver):
    model = WilkinsonANOVA(solver=solver).fit(ASTIER_X, ASTIER_Y)
    first, second = model.transform(ASTIER_X).T
    assert model.solver_ == solver
    assert [row.dof for row in model.anova_] == [2, 1]
    assert_allclose(model.efficiency_factors(1), [2 / 3])
    assert_allclose(second, [0, 0, -1.5, -1.5, -1.5, 4.5], atol=1e-13)
    assert_allclose(model.intercept_ + first, [4, 4, 7.5, 7.5, 8.5, 8.5])


@both_solvers
def test_astier_example_in_the_other_order(solver):
    model = WilkinsonANOVA([1, 0], solver).fit(ASTIER_X, ASTIER_Y)
    first, second = model.transform(ASTIER_X).T
    y1, y2, y3, y4, y5, y6 = ASTIER_Y
    # The formulas of the paper's last page.
    middle, contrast = y3 + y4 + 2 * y5, y3 + y4 - 2 * y5
    expected = [*[2 * y1 + 2 * y2] * 2, *[middle] * 3, contrast + 4 * y6]
    assert_allclose(model.intercept_ + first, np.divide(expected, 4))
    assert_allclose(second, np.array([0, 0, 1, 1, -1, -1]) * contrast / 4, atol=1e-13)
    assert [row.dof for row in model.anova_] == [2, 1]
    assert_allclose(model.efficiency_factors(1), [2 / 3])


@both_solvers
def test_covariances_follow_section_3_5(solver):
    model = WilkinsonANOVA(solver=solver).fit(ASTIER_X, ASTIER_Y)
    first, second = indicators(ASTIER_X, 0), indicators(ASTIER_X, 1)
    before, M = first @ np.linalg.pinv(first), second @ np.linalg.pinv(second)
    # With p(x) = 1 - 3x/2, q is 3/2 and p'(0) is -3/2.
    p = np.eye(6) - 1.5 * M @ (np.eye(6) - before)
    V = 1.5 * M - 1.5 * p @ M
    assert_allclose(second @ model.covariance(1, scale=1) @ second.T, V, atol=1e-13)
    # The paper's first term includes the mean, whose variance is 1/6.
    assert_allclose(
        first @ model.covariance(0, scale=1) @ first.T + 1 / 6,
        before + before @ V @ before,
        atol=1e-13,
    )


@both_solvers
def test_fano_plane(solver):
    y = np.random.default_rng(0).normal(size=21)
    model = WilkinsonANOVA(solver=solver).fit(plots(FANO), y)
    assert_allclose(model.efficiency_factors(0), np.ones(6))
    assert_allclose(model.efficiency_factors(1), np.full(6, 7 / 9))
    difference = np.eye(7)[2] - np.eye(7)[5]
    variance = 2 * model.anova_.residual.mean_sq / (3 * 7 / 9)
    assert_allclose(difference @ model.covariance(1) @ difference, variance)


@both_solvers
@pytest.mark.parametrize("name", ["npk", "genotype"])
def test_values_from_r(name, solver):
    r = R_VALUES["experiments"][name]
    model = WilkinsonANOVA(r["terms"], solver).fit(pd.DataFrame(r["factors"]), r["y"])
    rows = [row for row in (*model.anova_, model.anova_.residual) if row.dof]
    assert [row.term for row in rows[:-1]] == r["rows"][:-1]
    assert [row.dof for row in rows] == r["dof"]
    assert_allclose([row.sum_sq for row in rows], r["sum_sq"], rtol=1e-12)


@both_solvers
def test_a_confounded_term_keeps_its_row(solver):
    X, y = load_npk()
    model = WilkinsonANOVA(R_VALUES["experiments"]["npk"]["terms"], solver).fit(X, y)
    row = model.anova_[7]
    assert (row.term, row.dof, row.sum_sq) == ("N:P:K", 0, 0)
    assert np.isnan([row.statistic, row.pvalue]).all()
    assert model.efficiency_factors(7).shape == (0,)
    assert not model.effects_[7].any()
    assert not model.covariance(7).any()


def test_load_npk_is_the_data_of_r():
    (X, y), r = load_npk(), R_VALUES["experiments"]["npk"]
    assert dict(zip(X.names, X.T.astype(str).tolist(), strict=True)) == r["factors"]
    assert y.tolist() == r["y"]


def test_weights_give_what_repeated_rows_give_in_r():
    r = recorded("weighted_lm")
    frame = pd.DataFrame(r["data"])
    y, weights = frame.pop("y"), frame.pop("weight")

    model = WilkinsonANOVA([*"abc", ("a", "b"), ("b", "c")]).fit(frame, y, weights)
    assert [row.dof for row in (*model.anova_, model.anova_.residual)] == r["dof"]
    assert_allclose(sums_of_squares(model), r["sum_sq"], rtol=1e-11)
    assert_allclose([row.statistic for row in model.anova_], r["statistic"], rtol=1e-11)
    assert_allclose([row.pvalue for row in model.anova_], r["pvalue"], rtol=1e-9)

    model = WilkinsonANOVA([*"bac"]).fit(frame, y, weights)
    contrasts = np.eye(5)[1:] - np.eye(5)[0]
    assert_allclose(contrasts @ model.effects_[0], r["contrasts"], rtol=1e-11)
    assert_allclose(contrasts @ model.covariance(0) @ contrasts.T, r["covariance"])


def random_design(kind, rng):
    X = rng.integers(0, rng.integers(2, 8, 4), (rng.integers(10, 90), 4))
    if kind == "nested":
        X[:, 1] += 10 * X[:, 0]
    if kind == "disconnected":
        X[:, :3] += 10 * (X[:, 3:] % 3)
    candidates = factorial_terms(4)[:11]
    terms = [candidates[i] for i in rng.choice(11, rng.integers(2, 6))]
    return X, sorted(terms, key=len) if rng.random() < 0.5 else terms


@pytest.mark.parametrize("kind", ["unbalanced", "nested", "disconnected"])
@pytest.mark.parametrize("weighted", [False, True])
def test_random_designs_match_dense_least_squares(kind, weighted):
    swept = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, terms = random_design(kind, rng)
        y = rng.normal(size=len(X))
        weights = rng.uniform(0.1, 5, len(X)) if weighted else None
        assert_matches_dense(WilkinsonANOVA(terms, "reduced"), X, y, weights)
        if seed < 4:
            assert_matches_dense(WilkinsonANOVA(terms, "iterative"), X, y, weights)
        try:
            assert_matches_dense(WilkinsonANOVA(terms, "sweep"), X, y, weights)
            swept += 1
        except ValueError as error:
            assert "solver='sweep' cannot" in str(error)
    assert swept >= 6


def latin_square(side):
    cells = grid(side, side)
    return np.c_[cells, cells.sum(axis=1) % side]


BALANCED = {
    "factorial": (grid(3, 2, 4), factorial_terms(3)),
    "no margins": (grid(3, 2, 4), [(0, 1), (1, 2), (0, 2)]),
    "missing plot": (grid(4, 5)[1:], None),
    "latin square": (latin_square(5), [0, 1, 2, (0, 1)]),
    "youden square": (latin_square(5)[5:], None),
    "all pairs": (plots(combinations(range(6), 2)), [1, 0]),
    "cyclic": (plots((i, (i + 1) % 9, (i + 3) % 9) for i in range(9)), None),
    "two fano planes": (np.r_[plots(FANO), plots(FANO) + 7], None),
    "repeated term": (grid(3, 3), [0, 1, 0]),
    "one level": (grid(1, 4, 2), None),
}


@both_solvers
@pytest.mark.parametrize("name", BALANCED)
def test_balanced_designs_match_dense_least_squares(name, solver):
    X, terms = BALANCED[name]
    X = np.r_[X, X]
    y = np.random.default_rng(0).normal(size=len(X))
    assert_matches_dense(WilkinsonANOVA(terms, solver), X, y)


@pytest.mark.parametrize("n_levels", [(560, 40, 3), (520, 4, 3)])
def test_sparse_tables_match_dense_least_squares(n_levels):
    rng = np.random.default_rng(0)
    X = rng.integers(0, n_levels, (600, 3))
    X[:520, 0] = np.arange(520)
    y, weights = rng.normal(size=600), rng.uniform(1, 2, 600)
    assert_matches_dense(WilkinsonANOVA([2, 0, 1]), X, y, weights)


def test_auto_sweeps_a_balanced_design_too_large_to_reduce():
    X, terms = grid(12, 12, 12), factorial_terms(3)[:6]
    y = np.random.default_rng(0).normal(size=len(X))
    model = WilkinsonANOVA(terms, max_cells=200).fit(X, y)
    assert model.solver_ == "sweep"
    assert [row.dof for row in model.anova_] == [11] * 3 + [121] * 3
    table = y.reshape(12, 12, 12).mean(axis=2)
    centred = table - table.mean(axis=0) - table.mean(axis=1)[:, None] + table.mean()
    assert_allclose(model.effects_[3], centred.ravel(), atol=1e-13)
    assert_allclose(model.efficiency_factors(3), np.ones(121))
    assert_allclose(model.covariance(0, scale=144), np.eye(12) - 1 / 12, atol=1e-13)
    with pytest.raises(ValueError, match="raise max_cells"):
        model.fit(X[1:], y[1:])


def test_the_largest_term_may_have_any_number_of_levels():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, (8000, 6, 5), (60_000, 3)), columns=[*"abc"])
    y = pd.Series(rng.normal(size=len(X)))
    model = WilkinsonANOVA(["c", "a", "b", ("a", "b")], max_cells=10**6).fit(X, y)
    residuals = y - model.predict(X)
    for term in ("c", ["a", "b"]):
        assert_allclose(residuals.groupby(X.groupby(term).ngroup()).sum(), 0, atol=1e-9)
    dof = X.groupby(["a", "b"]).ngroups - X.a.nunique() - 5
    assert model.anova_[3].dof == len(model.efficiency_factors(3)) == dof
    assert np.linalg.matrix_rank(model.covariance("b"), tol=1e-12) == 5
    with pytest.raises(ValueError, match=r"covariance would have .* raise max_cells"):
        model.covariance("a")
    with pytest.raises(ValueError, match=r"term 'a:c' needs a matrix .* rare levels"):
        model.set_params(terms="a:b + a:c", solver="reduced").fit(X, y)


def test_a_long_chain_is_connected_but_cannot_be_swept():
    X = plots((i, i + 1) for i in range(600))
    y = np.random.default_rng(0).normal(size=len(X))
    model = WilkinsonANOVA().fit(X, y)
    assert [row.dof for row in model.anova_] == [599, 600]
    assert_allclose(model.predict(X), y, atol=1e-10)
    # Half the normalised Laplacian of a path.
    expected = (1 - np.cos(np.pi * np.arange(600, 0, -1) / 600)) / 2
    assert_allclose(model.efficiency_factors(1), expected, rtol=1e-8)
    with pytest.raises(ValueError, match=r"cannot fit the term 'x1'.*'reduced'"):
        WilkinsonANOVA(solver="sweep").fit(X, y)


@pytest.mark.parametrize("link", [1e-3, 1e-9, 1e-15, 1e-30])
@both_solvers
def test_a_light_link_is_counted_or_refused(link, solver):
    X = np.r_[grid(2, 2), grid(2, 2) + 2, [[0, 3]]]
    y, weights = np.random.default_rng(0).normal(size=9), np.r_[np.ones(8), link]
    dof, sum_sq, fitted = exact_analysis(X, y, [0, 1], weights)
    try:
        model = WilkinsonANOVA(solver=solver).fit(X, y, weights)
    except ValueError as error:
        assert "term 'x1'" in str(error)
        assert link < (1e-3 if solver == "sweep" else 1e-12)
    else:
        assert [row.dof for row in model.anova_] == dof == [3, 3]
        assert_allclose(sums_of_squares(model), sum_sq, rtol=1e-11)
        assert_allclose(model.predict(X), fitted, atol=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_weights_across_twelve_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(0, (5, 4, 3), (30, 3)), rng.normal(size=30)
    terms, weights = [0, 1, (0, 1), 2], 2.0 ** rng.integers(-20, 21, 30)
    dof, sum_sq, fitted = exact_analysis(X, y, terms, weights)
    model = WilkinsonANOVA(terms).fit(X, y, weights)
    assert [row.dof for row in model.anova_] == dof
    assert_allclose(sums_of_squares(model), sum_sq, rtol=1e-11)
    assert_allclose(model.predict(X), fitted, atol=1e-11)


@both_solvers
@pytest.mark.parametrize(
    ("mean", "unit", "weight"),
    [(1e15, 1, 1), (0, 1e-140, 1), (0, 1e140, 1), (0, 1, 1e-250), (1e9, 1, 1e250)],
)
def test_origin_and_units_cost_no_digits(mean, unit, weight, solver):
    X, y = plots(FANO), np.random.default_rng(0).integers(0, 20, 21).astype(float)
    _, sum_sq, _ = exact_analysis(X, y, [0, 1], np.ones(21))
    plain = WilkinsonANOVA().fit(X, y)
    model = WilkinsonANOVA(solver=solver).fit(X, mean + unit * y, np.full(21, weight))
    expected = np.multiply(sum_sq, unit**2 * weight)
    assert_allclose(sums_of_squares(model), expected, rtol=1e-13)
    assert_allclose(model.transform(X) / unit, plain.transform(X), atol=1e-13)
    assert_allclose(model.covariance(1, scale=weight), plain.covariance(1, scale=1))


@both_solvers
def test_rounding_errors_are_not_tested(solver):
    X = plots(FANO)
    model = WilkinsonANOVA(solver=solver).fit(X, 0.1 * X[:, 0])
    assert [(row.statistic, row.pvalue) for row in model.anova_] == [
        (np.inf, 0),
        (0, 1),
    ]
    model.fit(X, np.full(21, 0.1))
    assert [row.pvalue for row in model.anova_] == [1, 1]
    assert model.intercept_ == 0.1
