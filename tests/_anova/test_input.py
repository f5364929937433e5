"""WilkinsonANOVA within scikit-learn, and on awkward input."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skcontingency import ContingencyTable, WilkinsonANOVA
from skcontingency.exceptions import (
    DroppedRecordsWarning,
    SimilarLabelsWarning,
    SuspiciousInputWarning,
    UnknownLevelWarning,
)
from tests.checks import assert_passes_sklearn_checks

TERMS = ["soil", "dose", "shade", ("soil", "dose")]


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "soil": rng.choice(["clay", "loam", "tourbe é"], 200),
            "dose": rng.choice([0, 10, 20], 200),
            "shade": rng.random(200) < 0.3,
        }
    )
    return X, rng.normal(size=200) + 0.2 * X.dose.to_numpy() * (X.soil == "clay").values


def assert_same_fit(one, two):
    pd.testing.assert_frame_equal(
        one.anova_.to_frame("pandas"), two.anova_.to_frame("pandas"), rtol=1e-10
    )
    for t, effects in enumerate(one.effects_):
        assert one.term_levels_[t].tolist() == two.term_levels_[t].tolist()
        assert_allclose(effects, two.effects_[t], atol=1e-12)
        assert_allclose(one.covariance(t), two.covariance(t), atol=1e-12)


def test_sklearn_checks():
    assert_passes_sklearn_checks(WilkinsonANOVA())


def test_grid_search_over_a_pipeline_finds_the_interaction(trial):
    X, y = trial
    select = ColumnTransformer(
        [("factors", "passthrough", ["soil", "dose"])], verbose_feature_names_out=False
    )
    pipeline = make_pipeline(select, WilkinsonANOVA()).set_output(transform="pandas")
    candidates = [["soil"], ["soil", "dose"], ["soil", "dose", ("soil", "dose")]]
    search = GridSearchCV(pipeline, {"wilkinsonanova__terms": candidates}).fit(X, y)
    assert search.best_index_ == 2
    assert list(search.transform(X).columns) == ["soil", "dose", "soil:dose"]


def test_parts_add_up_and_feed_another_model(trial):
    X, y = trial
    pipeline = make_pipeline(WilkinsonANOVA(TERMS), LinearRegression()).fit(X, y)
    model = pipeline[0]
    assert_allclose(pipeline[1].coef_, 1)
    assert_allclose(model.transform(X).sum(axis=1) + model.intercept_, model.predict(X))
    weights = np.arange(200)
    expected = r2_score(y, model.predict(X), sample_weight=weights)
    assert model.score(X, y, weights) == pytest.approx(expected)


def test_pickles_hold_no_tables(trial):
    model = WilkinsonANOVA(TERMS).fit(*trial)
    model.efficiency_factors(3), model.covariance(3)
    assert b"cosines" not in pickle.dumps(model)
    assert_same_fit(pickle.loads(pickle.dumps(model)), model)


@pytest.mark.parametrize("container", [pl.from_pandas, pa.Table.from_pandas])
def test_containers_and_row_order_do_not_matter(trial, container):
    X, y = trial
    model = WilkinsonANOVA(TERMS).fit(X, y)
    backwards = container(X[::-1].reset_index(drop=True))
    assert_same_fit(WilkinsonANOVA(TERMS).fit(backwards, pl.Series(y[::-1])), model)
    assert_allclose(model.predict(backwards), model.predict(X)[::-1])


def test_whole_weights_are_repeated_rows_and_zero_is_absence(trial):
    X, y = trial
    weights = np.random.default_rng(1).integers(0, 4, 200)
    X.loc[weights == 0, "soil"], y[weights == 0] = "sand", np.nan
    rows = np.repeat(np.arange(200), weights)
    repeated = WilkinsonANOVA(TERMS).fit(X.iloc[rows], y[rows])
    assert_same_fit(WilkinsonANOVA(TERMS).fit(X, y, weights), repeated)
    assert_same_fit(WilkinsonANOVA(TERMS).fit(X.assign(n=weights), y, "n"), repeated)
    assert repeated.anova_.residual.dof == weights.sum() - 10


def test_declared_order_is_kept_and_empty_levels_are_not(trial):
    X, y = trial
    order = ["tourbe é", "sand", "loam", "clay"]
    declared = X.assign(soil=pd.Categorical(X.soil, order))
    model, plain = (WilkinsonANOVA(TERMS).fit(frame, y) for frame in (declared, X))
    assert list(model.levels_[0]) == list(model.term_levels_[0])
    assert list(model.levels_[0]) == ["tourbe é", "loam", "clay"]
    assert model.term_levels_[3][1] == ("tourbe é", 10)
    assert_allclose(model.effects_[0], plain.effects_[0][::-1])
    assert_allclose(model.predict(X), plain.predict(declared))


def test_missing_values(trial):
    X, y = trial
    X.loc[:9, "soil"] = None
    model = WilkinsonANOVA(TERMS).fit(X, y)
    assert model.term_levels_[0][-1] is None
    assert model.anova_["soil"].dof == 3
    with pytest.raises(ValueError, match="'soil' has missing values"):
        WilkinsonANOVA(missing="error").fit(X, y)

    y[5:15] = np.nan
    with pytest.raises(
        ValueError, match=r"y is missing .* at position 5,.*missing='drop'"
    ):
        model.fit(X, y)
    with pytest.warns(DroppedRecordsWarning, match="15 out of 200 .* 'soil', 'y'"):
        model.set_params(missing="drop").fit(X, y)
    assert model.dropped_weight_ == 15
    assert_same_fit(model, WilkinsonANOVA(TERMS).fit(X[15:], y[15:]))
    assert not model.transform(X[:10])[:, [0, 3]].any()
    with pytest.warns(DroppedRecordsWarning):
        assert model.score(X, y) == model.score(X[15:], y[15:])


def test_columns_that_no_term_uses_play_no_part(trial):
    X, y = trial
    wider = X.assign(note=np.r_[np.nan, np.linspace(0, 1, 199)]).iloc[:, ::-1]
    model = WilkinsonANOVA(TERMS, missing="error", handle_unknown="error").fit(wider, y)
    plain = WilkinsonANOVA(TERMS).fit(X, y)
    assert_same_fit(model, plain)
    assert_allclose(model.predict(wider.assign(note="new")), plain.predict(X))


@pytest.mark.parametrize(
    ("soil", "message", "averaged"),
    [
        ("sand", "'sand' in column 'soil'", [True, False, False, True]),
        ("clay", r"\('clay', 20\) in the term 'soil:dose'", [False] * 3 + [True]),
    ],
)
def test_what_was_never_seen_is_averaged_over_its_term(trial, soil, message, averaged):
    X, y = trial
    kept = ((X.soil != "clay") | (X.dose != 20)).to_numpy()
    model = WilkinsonANOVA(TERMS).fit(X[kept], y[kept])
    assert_allclose(model.transform(X[kept]).mean(axis=0), 0, atol=1e-14)
    new = pd.DataFrame({"soil": [soil], "dose": [20], "shade": [True]})
    with pytest.warns(UnknownLevelWarning, match=message) as caught:
        assert (model.transform(new)[0] == 0).tolist() == averaged
    assert len(caught) == 1
    assert np.isfinite(model.set_params(handle_unknown="ignore").predict(new)).all()
    with pytest.raises(ValueError, match=message):
        model.set_params(handle_unknown="error").predict(new)


def test_suspicious_factors_warn(trial):
    X, y = trial
    with pytest.warns(SuspiciousInputWarning, match="'rain' looks continuous"):
        WilkinsonANOVA().fit(X.assign(rain=np.linspace(0, 1, 200)), y)
    X.loc[0, "soil"] = "Clay "
    with pytest.warns(SimilarLabelsWarning, match="'Clay '"):
        WilkinsonANOVA().fit(X, y)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["soil", "rain"], "no mode 'rain'"),
        ([3], "no mode 3"),
        (["soil:dose"], "interaction as a tuple"),
        ([("soil", 0)], "given twice"),
        ([], "at least one term"),
        ([()], "at least one column"),
        ("soil*", "formula for terms at character 6"),
        ("1", "at least one term"),
        (3, "'terms' parameter"),
    ],
)
def test_bad_terms(trial, terms, message):
    with pytest.raises(ValueError, match=message):
        WilkinsonANOVA(terms).fit(*trial)


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, 2], None, "2 values, but X has 3 rows"),
        ([1, 2, np.inf], None, "infinity .* position 2"),
        ([1, "2", 3], None, "real numbers, but holds"),
        ([[1, 2]] * 3, None, "1d array"),
        ([1, 2, 3], [1, -1, 1], "negative"),
        ([1, 2, 3], [1, 1e-200, 1], "too wide a range"),
        ([1, 2e100, 3], [1e200] * 3, "overflows"),
    ],
)
def test_bad_response_or_weights(y, weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        WilkinsonANOVA().fit([["a"], ["b"], ["a"]], y, weights)


def test_a_table_is_sent_to_its_records():
    with pytest.raises(TypeError, match="to_records"):
        WilkinsonANOVA().fit(ContingencyTable.from_array(np.ones((2, 2))), [1, 2, 3, 4])


def test_a_failed_fit_changes_nothing(trial):
    X, y = trial
    model = WilkinsonANOVA().fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="raise max_cells"):
        model.set_params(terms=["shade", "dose", "soil"], max_cells=3).fit(X, y)
    assert_allclose(model.predict(X), before)


def test_covariance_needs_a_variance():
    model = WilkinsonANOVA().fit([["a"], ["b"]], [1, 3])
    with pytest.raises(ValueError, match="give the variance as scale"):
        model.covariance(0)
    with pytest.raises(ValueError, match="scale must be"):
        model.covariance(0, scale=-1)
    assert_allclose(model.covariance(0, scale=2), [[1, -1], [-1, 1]])


def test_feature_names_are_distinct():
    model = WilkinsonANOVA([1, (0, 1), 1]).fit([[0, 0], [1, 1]], [1, 2])
    assert list(model.get_feature_names_out()) == ["x1", "x0:x1", "x1 (2)"]
    assert list(model.get_feature_names_out(["a", "b"])) == ["b", "a:b", "b (2)"]


def test_summary_shows_the_largest_effects_and_escapes_labels():
    X = [[f"<b>{level:02}"] for level in range(30)] * 2
    report = WilkinsonANOVA().fit(X, list(range(30)) * 2).summary()
    assert "<b>29" in report
    assert "<b>15" not in report
    assert "the 12 largest of 30" in report
    assert "<b>" not in report._repr_html_()


def test_a_formula_is_its_list_of_terms(trial):
    formula = WilkinsonANOVA("soil*dose + shade").fit(*trial)
    assert_same_fit(formula, WilkinsonANOVA(TERMS).fit(*trial))


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_the_frame_of_effects_joins_to_the_data(trial, backend):
    X, y = trial
    model = WilkinsonANOVA(TERMS).fit(X, y)
    frame = model.to_frame(backend)
    frame = frame if backend == "pandas" else frame.to_pandas()
    assert list(frame) == ["term", "soil", "dose", "shade", "weight", "effect"]
    joined = X.merge(frame[frame.term == "soil:dose"], "left", ["soil", "dose"])
    assert_allclose(joined.effect, model.transform(X)[:, 3])
    assert frame.groupby("term").weight.sum().tolist() == [200] * 4
