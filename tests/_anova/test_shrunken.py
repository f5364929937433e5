import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.linear_model import Ridge

from skcontingency import WilkinsonANOVA
from skcontingency._core.penalised import indicators
from skcontingency._core.penalised.shrunken import fit_shrunken


def crossed(sizes, deviations, n_rows, seed=0):
    """Long-tailed, correlated columns with normal effects, and errors of variance 1."""
    rng = np.random.default_rng(seed)
    shared = rng.random(n_rows)
    mixed = [
        np.where(rng.random(n_rows) < 0.3, shared, rng.random(n_rows)) for _ in sizes
    ]
    codes = [(size * u**2).astype(int) for size, u in zip(sizes, mixed, strict=True)]
    effects = [
        rng.normal(0, d, size) for size, d in zip(sizes, deviations, strict=True)
    ]
    y = 3 + sum(e[c] for e, c in zip(effects, codes, strict=True))
    return codes, y + rng.normal(size=n_rows), rng


def one_hot(codes, sizes):
    return [np.eye(size)[column] for column, size in zip(codes, sizes, strict=True)]


@pytest.mark.parametrize("short_levels", [0, 12, 400])
@pytest.mark.parametrize("shrinkage", [1e-3, 5])
def test_a_fixed_shrinkage_is_ridge(monkeypatch, short_levels, shrinkage):
    monkeypatch.setattr(indicators, "_SHORT_LEVELS", short_levels)
    codes, y, rng = crossed([3, 60, 8, 40], [1, 1, 1, 1], 300)
    codes, sizes = (
        [*codes, codes[1] // 10],
        [3, 61, 8, 40, 6],
    )  # nested, and an empty level
    weights, y = rng.random(300) * 3, np.column_stack([y, rng.random(300)])
    fit = fit_shrunken(codes, sizes, y, weights, shrinkage)
    ridge = Ridge(shrinkage, solver="svd").fit(
        np.hstack(one_hot(codes, sizes)), y, weights
    )
    assert fit.converged
    assert_allclose(np.vstack(fit.effects), ridge.coef_.T, atol=1e-7)
    assert_allclose(fit.intercept, ridge.intercept_, atol=1e-7)


@pytest.mark.parametrize("dense_cells", [0, 2**21])
def test_covariates_are_not_penalised(monkeypatch, dense_cells):
    monkeypatch.setattr(indicators, "_DENSE_CELLS", dense_cells)
    sizes = [500, 4]
    codes, y, rng = crossed(sizes, [1, 1], 400)
    x = rng.normal(50, [1, 1e3], (400, 2))
    design = np.hstack([np.ones((400, 1)), x, *one_hot(codes, sizes)])
    ridge = np.diag(np.repeat([0, 2, 7], [3, *sizes]))
    expected = np.linalg.solve(design.T @ design + ridge, design.T @ y)
    fit = fit_shrunken(codes, sizes, y, np.ones(400), [2, 7], x)
    assert_allclose(
        np.hstack([fit.intercept, fit.slopes, *fit.effects]), expected, atol=1e-8
    )
    aliased = np.column_stack([x, x[:, 0], np.ones(400)])
    again = fit_shrunken(codes, sizes, y, np.ones(400), [2, 7], aliased)
    assert_allclose(np.hstack(again.effects), expected[3:], atol=1e-6)


@pytest.mark.parametrize("short_levels", [12, 400])
def test_auto_maximises_the_restricted_likelihood(monkeypatch, short_levels):
    monkeypatch.setattr(indicators, "_SHORT_LEVELS", short_levels)
    codes, y, rng = crossed([30, 5], [1, 1], 90)
    codes[0][:60] = np.arange(60) // 2  # no level of one record
    codes, sizes = [*codes, codes[0] // 5], [30, 5, 6]
    y += rng.normal(0, 2, 6)[codes[2]] + rng.normal(0, 1, 30)[codes[0]]
    kernels = [z @ z.T for z in one_hot(codes, sizes)]

    def deviance(logs):
        v = np.eye(90) + sum(k / s for k, s in zip(kernels, np.exp(logs), strict=True))
        inverse = np.linalg.inv(v)
        r = y - (inverse @ y).sum() / inverse.sum()
        return (
            np.linalg.slogdet(v)[1]
            + np.log(inverse.sum())
            + 89 * np.log(r @ inverse @ r)
        )

    expected = np.exp(minimize(deviance, np.zeros(3)).x)
    assert_allclose(
        fit_shrunken(codes, sizes, y, np.ones(90)).shrinkage, expected, 2e-3
    )


def test_auto_is_close_to_the_true_variance_ratios():
    sizes, deviations = [2000, 900, 600, 300, 50], np.array([0.5, 1, 0.25, 2, 1e-9])
    codes, y, _ = crossed(sizes, deviations, 30_000)
    shrinkage = fit_shrunken(codes, sizes, y, np.ones(len(y))).shrinkage
    assert_allclose(shrinkage[:4], deviations[:4] ** -2, rtol=0.2)
    assert shrinkage[4] > 1000


def test_one_outlier_in_its_own_level_does_not_lift_the_shrinkage():
    rng = np.random.default_rng(0)
    codes, y = (
        np.append(4, rng.integers(4, size=400)),
        np.append(9, rng.normal(size=400)),
    )
    assert abs(fit_shrunken([codes], [5], y, np.ones(401)).effects[0][4]) < 1


def test_weights_are_frequencies_if_they_are_whole():
    sizes = [20, 6]
    codes, y, rng = crossed(sizes, [1, 1], 100)
    times = rng.integers(1, 4, 100)
    weighted = fit_shrunken(codes, sizes, y, times * 1.0)
    rows = np.repeat(np.arange(100), times)
    repeated = fit_shrunken(
        [c[rows] for c in codes], sizes, y[rows], np.ones(len(rows))
    )
    assert_allclose(weighted.shrinkage, repeated.shrinkage, rtol=1e-8)
    plain, shares = (
        WilkinsonANOVA(shrinkage="auto").fit(np.transpose(codes), y, np.full(100, w))
        for w in (1, 0.01)
    )
    assert_allclose(np.hstack(shares.effects_), np.hstack(plain.effects_), atol=1e-8)


def test_uneven_weights_count_as_their_effective_size():
    codes, y, rng = crossed([2000], [0.5], 20_000)
    weights = rng.lognormal(5, 1, len(y))
    shrinkage = (
        WilkinsonANOVA(shrinkage="auto").fit(np.transpose(codes), y, weights).shrinkage_
    )
    # Read as frequencies, they would give about 1,000 times less.
    assert 0.5 < shrinkage[0] / (4 * (weights @ weights) / weights.sum()) < 2


def test_auto_settles_where_the_levels_outnumber_the_records():
    codes, y, _ = crossed([100] * 30, [0.3] * 30, 200)
    order = np.arange(200)[::-1]
    first = fit_shrunken(codes, [100] * 30, y, np.ones(200))
    again = fit_shrunken([c[order] for c in codes], [100] * 30, y[order], np.ones(200))
    assert_allclose(first.predict(codes), again.predict(codes), atol=1e-5)
    assert np.corrcoef(first.predict(codes), y)[0, 1] > 0.5


@pytest.mark.parametrize("unit", [0, 1e-200, 1e140])
def test_the_unit_of_y_does_not_matter(unit):
    codes, y, _ = crossed([20, 1], [1, 1], 100)
    plain, scaled = (
        fit_shrunken(codes, [20, 1], y * u, np.ones(100)) for u in (1, unit)
    )
    assert_allclose(scaled.effects[0], plain.effects[0] * unit, rtol=1e-8)
    assert np.isfinite(scaled.shrinkage).all()
