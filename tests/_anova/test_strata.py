"""Error strata agree with R's aov, with dense projectors, and with simulation."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import orth

from skcontingency import WilkinsonANOVA
from tests._anova.naive import (
    FANO,
    R_CASES,
    assert_means_match,
    assert_rows_match,
    dense_strata,
    grid,
    indicators,
    plots,
    r_data,
    r_model,
)

CASES = R_CASES["strata"]


def lines(table):
    return [row for row in (*table, table.residual) if row.dof]


@pytest.mark.parametrize("name", CASES)
def test_strata_are_those_of_r(name):
    model = r_model(CASES[name])
    for table, expected in zip(model.strata_, CASES[name]["strata"], strict=True):
        if table.residual.dof:
            assert_rows_match(lines(table), expected)
        else:
            assert_rows_match(lines(table), expected | {"pvalue": None})


@pytest.mark.parametrize("name", ["oats", "npk", "split-split", "strip"])
def test_means_are_those_of_emmeans(name):
    model = r_model(CASES[name])
    for term, expected in CASES[name]["means"].items():
        assert_means_match(model.means(term), expected)


def test_incomplete_blocks_compare_within_blocks_as_emmeans_does():
    found = r_model(CASES["balanced"]).means("t").pairwise()
    expected = CASES["balanced"]["means"]["t"]
    assert_allclose(found.differences, expected["difference"])
    assert_allclose(found.standard_errors, expected["difference_se"])
    assert_allclose(found.dof, expected["difference_dof"])


@pytest.mark.parametrize("kind", [2, 3])
def test_repeated_measures_of_unequal_groups_are_those_of_car(kind):
    case = CASES["repeated"]
    assert_rows_match(r_model(case).anova(kind), case["tables"][str(kind)])


def test_the_main_table_tests_each_term_in_its_own_stratum():
    model = r_model(CASES["oats"])
    assert [table.stratum for table in model.strata_] == ["B", "B:V", "within"]
    assert model.anova_["V"] == model.strata_[1]["V"]
    assert round(model.anova_["V"].pvalue, 3) == 0.272
    frame = model.anova_.to_frame("pandas")
    assert frame.stratum.tolist() == ["within", "B:V", "within", "B", "B:V", "within"]
    assert frame.dof.sum() == 71
    with pytest.raises(ValueError, match="no term 'N' in the stratum 'B'"):
        model.strata_[0]["N"]
    assert repr(pickle.loads(pickle.dumps(model)).strata_) == repr(model.strata_)


def test_efficiency_factors_add_up_over_the_strata():
    model = WilkinsonANOVA(blocks=[0]).fit(plots(FANO), np.arange(21.0) ** 2)
    assert_allclose(model.efficiency_factors(0), np.full(6, 7 / 9))
    assert_allclose(model.efficiency_factors(0, stratum=0), np.full(6, 2 / 9))
    assert "0.2222" in model.summary()
    assert "nothing is tested in 'x0'" in repr(model.anova_)
    assert np.isnan([model.strata_[0][0].statistic, model.strata_[0][0].pvalue]).all()
    variance = 2 * model.anova_.residual.mean_sq / (3 * 7 / 9)
    assert_allclose(model.means(1).pairwise().standard_errors ** 2, variance)
    assert_allclose(model.covariance(0), (np.eye(7) - 1 / 7) * variance / 2)
    assert "Also in a coarser stratum" in repr(model.anova(2))
    with pytest.raises(ValueError, match=r"no stratum 'plot'.*'x0', 'within'"):
        model.efficiency_factors(0, stratum="plot")

    model = r_model(CASES["partial"])
    found = [model.efficiency_factors("a:b", stratum=s) for s in ("r", "r:k", "within")]
    assert_allclose(np.concatenate(found), [0.5, 0.5])


@pytest.mark.parametrize("seed", range(6))
def test_random_designs_match_dense_projectors(seed):
    """The estimates are the limit of least squares as finer strata weigh ever more."""
    rng = np.random.default_rng(seed)
    X = grid(4, 3, 4)[:, :2]
    whole = rng.permutation(12)[X[:, 0] * 3 + X[:, 1]] % 3
    X = np.c_[X, whole, rng.integers(0, 9, 48)][seed % 3 :]
    y, blocks = rng.normal(size=len(X)), [0, (0, 1)]
    model = WilkinsonANOVA([2, 3], blocks=blocks).fit(X, y)
    projectors = dense_strata(X, blocks)
    Z = [indicators(X, 2), indicators(X, 3)]
    for stratum, Q in enumerate(projectors[1:]):
        for t, own in enumerate(map(orth, Z)):
            values = np.linalg.eigvalsh(own.T @ Q @ own)[::-1]
            found = model.efficiency_factors(t, stratum=stratum)
            assert_allclose(found, values[values > 1e-9], rtol=1e-7)
            axes, sines, _ = np.linalg.svd(Q @ own, full_matrices=False)
            Q = Q - axes[:, sines > 1e-6] @ axes[:, sines > 1e-6].T

    root = np.tensordot([1, 1, 300, 300**2], projectors, axes=1)
    design = np.hstack([Z[0], Z[1][:, 1:]])
    solver = np.linalg.lstsq(root @ design, root)[0]
    assert_allclose(model.predict(X), design @ solver @ y, atol=2e-3)
    variances = [table.residual.mean_sq for table in model.strata_]
    if np.isfinite(variances).all():
        errors = np.tensordot([variances[0], *variances], projectors, axes=1)
        contrast = solver[0] - solver[1]
        variance = [1, -1, 0] @ model.covariance(0) @ [1, -1, 0]
        assert_allclose(variance, contrast @ errors @ contrast, rtol=1e-3)
        assert_allclose(model.means(2).pairwise().standard_errors[0] ** 2, variance)


def test_the_mean_of_crossed_blocks_has_the_variance_of_both():
    model = r_model(CASES["square"])
    rows, columns, within = (table.residual.mean_sq for table in model.strata_)
    variance = (rows + columns - within) / 25 + within * (1 / 5 - 1 / 25)
    assert_allclose(model.means("t").standard_errors ** 2, variance)


@pytest.mark.parametrize("name", ["oats", "npk", "strip", "repeated"])
def test_sweeps_give_what_the_tables_give(name, monkeypatch):
    def answers(model):
        term = model.anova_[1].term
        tables = [*model.strata_, model.anova(2), model.anova(3)]
        return [
            [(row.dof, row.sum_sq) for table in tables for row in lines(table)],
            np.concatenate(model.effects_),
            model.covariance(term),
            model.efficiency_factors(term),
            model.means(term).standard_errors,
        ]

    expected = answers(r_model(CASES[name]))
    monkeypatch.setattr("skcontingency._anova.kernels.analysis._SMALL_ORDER", 0)
    model = r_model(CASES[name])
    assert model._experiment.analysis.blocked.swept
    for found, wanted in zip(answers(model), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.simulation
def test_a_null_whole_plot_term_is_rejected_at_the_nominal_rate():
    rng, X = np.random.default_rng(0), grid(4, 3, 3)
    model, pvalues, covered = WilkinsonANOVA("x1*x2", blocks="x0/x1"), [], []
    for _ in range(300):
        y = np.repeat(2 * rng.normal(size=12), 3) + rng.normal(size=36) + X[:, 2]
        pvalues.append(model.fit(X, y).anova_["x1"].pvalue)
        low, high = model.means("x2").confidence_interval()
        covered.append(low[1] < 1 < high[1])
    assert 0.025 < np.mean(np.less(pvalues, 0.05)) < 0.08
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("shape", [(1000, 10, 10), (10, 100, 100)])
def test_a_split_plot_of_100_000_rows_forms_no_design_matrix(shape):
    X = grid(*shape)
    y = np.random.default_rng(0).normal(size=len(X))
    tracemalloc.start()
    model = WilkinsonANOVA("x1*x2", blocks="x0/x1").fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(X) * 80
    plot = y.reshape(shape).mean(axis=2)
    left = plot - plot.mean(axis=0) - plot.mean(axis=1)[:, None] + plot.mean()
    assert model.strata_[1].residual.dof == (shape[0] - 1) * (shape[1] - 1)
    assert_allclose(model.strata_[1].residual.sum_sq, shape[2] * np.sum(left**2))


def test_the_same_strata_however_they_are_written():
    X, y = r_data(CASES["oats"])
    expected = r_model(CASES["oats"]).anova_.to_frame("pandas").drop(columns="stratum")
    X = X.assign(plot=X.B + X.V, site="here")[::-1]
    for blocks in "plot + B", ["site", "B", ("B", "V"), "plot"], "B/plot/N":
        found = WilkinsonANOVA("N*V", blocks=blocks).fit(X, y[::-1]).anova_
        frame = found.to_frame("pandas").drop(columns="stratum")
        pd.testing.assert_frame_equal(frame, expected)


def test_weights_are_repeated_rows():
    X, y = r_data(CASES["oats"])
    weights = np.random.default_rng(0).integers(1, 4, 72)
    rows, model = np.repeat(np.arange(72), weights), WilkinsonANOVA("N*V", blocks="B/V")
    found = [
        (fit.anova_.to_frame("pandas"), fit.means("V").to_frame("pandas"))
        for data in [(X, y, weights), (X.iloc[rows], y[rows])]
        for fit in [model.fit(*data)]
    ]
    for one, two in zip(*found, strict=True):
        pd.testing.assert_frame_equal(one, two)


def test_prediction_leaves_the_blocks_out():
    X, y = r_data(CASES["oats"])
    model = r_model(CASES["oats"], handle_unknown="error")
    expected = y.groupby([X.N, X.V]).transform("mean")
    assert_allclose(model.predict(X.assign(B="new")), expected)
    assert [row.term for row in WilkinsonANOVA(blocks="B").fit(X, y).anova_] == [
        "V",
        "N",
    ]


def test_unequal_units_are_noted():
    model = r_model(CASES["lost plot"])
    for result in model.anova_, model.strata_[1], model.means("a"):
        assert "units of 'r', 'r:a' differ in size" in repr(result)
    assert not model.strata_[2].notes
    assert not r_model(CASES["oats"]).anova_.notes


def test_strata_that_are_not_orthogonal_are_refused():
    X, y = r_data(CASES["strip"])
    with pytest.raises(ValueError, match="'r:a' and 'r:b' are not orthogonal"):
        WilkinsonANOVA("a*b", blocks="r/(a*b)").fit(X[1:], y[1:])
    with pytest.raises(ValueError, match="crossed within 3 separate groups"):
        WilkinsonANOVA("a*b", blocks="r:a + r:b").fit(X, y)
    with pytest.raises(ValueError, match=r"formula for blocks .* no column 'rep'"):
        WilkinsonANOVA("a*b", blocks="rep/a").fit(X, y)


def test_a_term_with_no_error_of_its_own_has_no_covariance():
    model = WilkinsonANOVA("V + N", blocks="V").fit(*r_data(CASES["oats"]))
    with pytest.raises(ValueError, match="give the variance as scale"):
        model.covariance("V")
    assert np.isfinite(model.covariance("N")).all()
