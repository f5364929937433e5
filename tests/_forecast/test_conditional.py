import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import CategoricalNB
from sklearn.pipeline import make_pipeline

from skcontingency import ConditionalPredictor, ContingencyTable
from skcontingency.datasets import (
    load_flies,
    load_french_accidents,
    load_ucb_admissions,
)
from skcontingency.exceptions import (
    DroppedRecordsWarning,
    SimilarLabelsWarning,
    SuspiciousInputWarning,
    UnknownLevelWarning,
)
from skcontingency.stats import kullback_split
from tests._association import naive
from tests.checks import assert_passes_sklearn_checks
from tests.reference import R_TABLES, r_table

each_combine = pytest.mark.parametrize("combine", ["joint", "pairwise", "independent"])
rare_levels = pytest.mark.filterwarnings("ignore:Rare levels make the probabilities")
dense_and_sparse = pytest.mark.parametrize(
    ("shape", "density"), [((5, 4, 6), 0.7), ((12, 9, 200), 0.02)]
)


def naive_forecast(array):
    totals = np.maximum(array.sum(axis=(0, 1)), 1e-300)
    return np.einsum("ik,jk->ij", array.sum(axis=1), array.sum(axis=0) / totals)


def inertia(table):
    return naive.divergence("pearson", table, naive.independent(table)) / table.sum()


def accidents():
    """Age is the subject, and the mode of travel the target."""
    frame = load_french_accidents().to_frame()
    return frame[["age", "result", "gender"]], frame["mode"], frame["count"]


@each_combine
def test_sklearn_checks(combine):
    assert_passes_sklearn_checks(ConditionalPredictor(combine=combine))


@rare_levels
@dense_and_sparse
def test_forecast_inertias_and_bounds(shape, density):
    array = naive.random_counts(shape, density) / 3
    model = ConditionalPredictor().fit(array)
    observed, forecast = model.observed_.to_array(), model.forecast_.to_array()
    np.testing.assert_allclose(observed, array.sum(axis=2))
    np.testing.assert_allclose(forecast, naive_forecast(array))
    ik, jk, k = array.sum(axis=1)[:, None], array.sum(axis=0), array.sum(axis=(0, 1))
    assert model.observed_inertia_ == pytest.approx(inertia(observed))
    assert model.forecast_inertia_ == pytest.approx(inertia(forecast))
    assert model.inertia_bound_ == pytest.approx(inertia(ik[:, 0]) * inertia(jk))
    assert model.forecast_inertia_ <= model.inertia_bound_
    lower, upper = (table.to_array() for table in model.frechet_bounds())
    np.testing.assert_allclose(
        lower, np.maximum(ik + jk - k, 0).sum(axis=2), atol=1e-12
    )
    np.testing.assert_allclose(upper, np.minimum(ik, jk).sum(axis=2))
    for table in (observed, forecast):
        assert (lower - 1e-12 <= table).all() and (table <= upper + 1e-12).all()
    for axis in (0, 1):
        np.testing.assert_allclose(forecast.sum(axis), observed.sum(axis))


@rare_levels
@dense_and_sparse
def test_axes_are_the_svd_of_the_residual(shape, density):
    array = naive.random_counts(shape, density)
    model = ConditionalPredictor(n_components=99).fit(array)
    f = array.sum(axis=2) / array.sum()
    q = naive.independent(f)
    residual = (f - naive_forecast(array) / array.sum()) / q
    values = np.linalg.svd(residual * np.sqrt(q), compute_uv=False)[:-1]
    np.testing.assert_allclose(model.singular_values_, values)
    assert model.residual_inertia_ == pytest.approx((values**2).sum())
    rebuilt = model.coordinates_[0] @ model.factors_[1].T
    np.testing.assert_allclose(rebuilt, residual, atol=1e-12)
    for mode, factors in enumerate(model.factors_):
        gram = factors.T * model.masses_[mode] @ factors
        np.testing.assert_allclose(gram, np.eye(len(values)), atol=1e-10)
        np.testing.assert_allclose(model.cos2_[mode].sum(axis=1), 1)
        np.testing.assert_allclose(model.contributions_[mode].sum(axis=0), 1)
    assert (model.factors_[0].max(axis=0) == abs(model.factors_[0]).max(axis=0)).all()


def test_with_no_explanatory_variable_it_is_correspondence_analysis():
    table = r_table("HairEyeColor").merge("Eye", "Sex")
    expected = R_TABLES["HairEyeColor"]["ca_singular_values"][0]
    model = ConditionalPredictor(3).fit(table)
    np.testing.assert_allclose(model.singular_values_, expected)
    assert model.forecast_inertia_ == 0


def test_conditional_independence_leaves_no_axis():
    ik, jk = (naive.random_counts((4, 3), 1, seed) / 7 for seed in (0, 1))
    model = ConditionalPredictor().fit(np.einsum("ik,jk->ijk", ik, jk))
    assert model.residual_inertia_ == 0
    assert not model.singular_values_.any() and not model.factors_[0].any()
    assert model.observed_inertia_ > 0.001


@pytest.mark.parametrize("name", R_TABLES)
def test_cmh_values_from_r(name):
    expected = R_TABLES[name]["first_three_modes"]["cmh_0_1_given_2"]
    result = ConditionalPredictor().fit(r_table(name).margin(0, 1, 2)).test("cmh")
    assert result.statistic == pytest.approx(expected["statistic"], rel=1e-11)
    assert result.dof == expected["dof"]


def test_forecast_tests():
    array = load_flies().to_array()
    model = ConditionalPredictor().fit(array)
    for statistic in ("pearson", "information"):
        value = naive.divergence(statistic, array.sum(axis=2), naive_forecast(array))
        assert model.test(statistic).statistic == pytest.approx(value)
        assert model.test(statistic).dof == 11
    assert value == pytest.approx(kullback_split(array, 2).forecast.statistic)
    with pytest.raises(ValueError, match="got 'g'"):
        model.test("g")


@pytest.mark.simulation
def test_under_the_null_cmh_is_exact_and_the_forecast_test_conservative():
    p = np.einsum("ik,jk->ijk", 1 + 5 * np.eye(3), 1 + 5 * np.eye(3)[::-1])
    tables = np.random.default_rng(0).multinomial(2000, p.ravel() / p.sum(), 800)
    models = [ConditionalPredictor().fit(x.reshape(p.shape)) for x in tables]
    pearson, information, cmh = (
        np.mean([model.test(statistic).pvalue < 0.05 for model in models])
        for statistic in ("pearson", "information", "cmh")
    )
    assert cmh == pytest.approx(0.05, abs=0.02)
    assert max(pearson, information) < cmh


def test_probabilities_at_no_rank_and_at_full_rank():
    array = naive.random_counts((5, 4, 3), 0.9)
    X = list(np.ndindex(5, 3))
    given_k = array.sum(axis=0) / array.sum(axis=(0, 1))
    for rank, ratio in [
        (0, np.ones((5, 4))),
        (3, array.sum(2) / naive_forecast(array)),
    ]:
        density = np.einsum("jk,ij->ikj", given_k, ratio).reshape(15, 4)
        found = ConditionalPredictor(rank).fit(array).predict_proba(X)
        np.testing.assert_allclose(found, density / density.sum(1, keepdims=True))


def test_low_rank_probabilities_stay_positive_and_alpha_shrinks_them():
    array = naive.random_counts((8, 6, 2), 0.5) ** 3
    X, shares = list(np.ndindex(8, 2)), naive.margin(array, [1]) / array.sum()
    found = ConditionalPredictor(1).fit(array).predict_proba(X)
    assert found.min() > 0
    np.testing.assert_allclose(found.sum(axis=1), 1)
    smoothed = ConditionalPredictor(0, alpha=50).fit(array).predict_proba(X[:2])
    expected = array.sum(axis=0).T + 50 * shares
    np.testing.assert_allclose(smoothed, expected / expected.sum(1, keepdims=True))
    flat = ConditionalPredictor(alpha=1e15).fit(array).predict_proba(X)
    np.testing.assert_allclose(flat, [shares] * 16)


@pytest.mark.parametrize("combine", ["pairwise", "independent"])
def test_combinations_follow_the_thesis(combine):
    f = naive.random_counts((4, 3, 3, 5), 0.8)
    ik, il, jk, jl, kl, i, j = (
        naive.margin(f, m) for m in ([0, 2], [0, 3], [1, 2], [1, 3], [2, 3], [0], [1])
    )
    weights = kl if combine == "pairwise" else naive.independent(kl)
    expected = np.einsum("ik,il,jk,jl,kl->ij", ik, il, jk, jl, 1 / weights)
    for _ in range(200):
        expected *= (i / expected.sum(axis=1))[:, None]
        expected *= j / expected.sum(axis=0)
    model = ConditionalPredictor(combine=combine).fit(f)
    np.testing.assert_allclose(model.forecast_.to_array(), expected, rtol=1e-8)
    assert model.converged_ and model.n_iter_ > 1
    assert model.forecast_inertia_ <= model.inertia_bound_
    joint = ConditionalPredictor().fit(f)
    assert model.test("cmh") == joint.test("cmh")
    np.testing.assert_allclose(
        joint.forecast_.to_array(), naive_forecast(f.reshape(4, 3, 15))
    )


def test_separate_variables_predict_like_naive_bayes():
    rng = np.random.default_rng(0)
    X, y = rng.integers(3, size=(300, 4)), rng.integers(3, size=300)
    model = ConditionalPredictor(0, combine="independent").fit(X, y)
    bayes = CategoricalNB(alpha=1e-12).fit(X[:, 1:], y)
    np.testing.assert_allclose(model.predict_proba(X), bayes.predict_proba(X[:, 1:]))


@each_combine
def test_every_form_gives_the_same_fit(combine):
    X, y, counts = accidents()
    table = load_french_accidents().margin("age", "mode", "result", "gender")
    model = ConditionalPredictor(combine=combine)
    expected = clone(model).fit(table)
    texts, order = X.astype(str), ["gender", "age", "result"]
    for other, records, options in [
        (model, X, {}),
        (model, pl.from_pandas(texts), {}),
        (model, texts.to_numpy(), {}),
        (clone(model).set_params(subject="age"), X[order], {}),
        (clone(model).set_params(subject=-2), X[order], {}),
        (model, X.assign(n=counts), {"sample_weight": "n"}),
    ]:
        other.fit(records, y, **{"sample_weight": counts, **options})
        np.testing.assert_allclose(other.transform(records), expected.transform(X))
        np.testing.assert_allclose(
            other.predict_proba(records), expected.predict_proba(X)
        )
    stacked = clone(model).fit(table.to_array())
    np.testing.assert_allclose(stacked.coordinates_[1], expected.coordinates_[1])
    accuracy = np.average(expected.predict(X) == y, weights=counts)
    assert expected.score(X, y, counts) == pytest.approx(accuracy)
    assert expected.score(table) == pytest.approx(accuracy)
    assert stacked.score(table.to_array()) == pytest.approx(accuracy)
    assert len(expected.transform(table)) == len(expected.predict(table)) == 80


@each_combine
def test_slices_of_a_stack_are_placed_by_their_own_residual(combine):
    stack = naive.random_counts((6, 4, 3, 2), 0.8)
    stack[:, 2] = stack[:, :, 1] = 0
    model = ConditionalPredictor(combine=combine)
    coordinates = model.fit_transform(stack)
    np.testing.assert_allclose(coordinates, model.coordinates_[0], atol=1e-9)
    new = np.array([3 * stack[4], 0 * stack[0]])
    np.testing.assert_allclose(
        model.transform(new), [coordinates[4], [0, 0]], atol=1e-9
    )
    new[1, 2] = 1
    with pytest.warns(UnknownLevelWarning):
        assert not model.transform(new)[1].any()
    new[1, :, 1] = 1
    with pytest.warns(UnknownLevelWarning):
        assert np.isfinite(model.transform(new)).all()
    with pytest.raises(ValueError, match="takes no y"):
        model.fit(stack, np.arange(6) % 2)


def test_unseen_levels():
    table = load_ucb_admissions().margin("gender", "admit", "dept")
    X = [["Male", "Z"], ["other", "A"], ["other", "Z"]]
    for rank, row in [(0, "forecast_"), (1, "observed_")]:
        model = ConditionalPredictor(rank).fit(table)
        with pytest.warns(UnknownLevelWarning, match="'Z' in column 'dept'"):
            found = model.predict_proba(X)[:, 0]
        first = getattr(model, row)["Male", "Admitted"] / 2691
        np.testing.assert_allclose(found, [first, 601 / 933, 1755 / 4526])
    assert not model.set_params(handle_unknown="ignore").transform(X)[1].any()
    with pytest.raises(ValueError, match="not seen in fit"):
        model.set_params(handle_unknown="error").predict(X)


def test_declared_and_empty_levels_keep_their_place_and_classes_are_sorted():
    X, y, counts = accidents()
    order = ["Pedestrian", "Horse", "Bicycle", "Motorcycle", "4-Wheeled"]
    wide = X.assign(age=X["age"].cat.set_categories(["-", *X["age"].cat.categories]))
    model = ConditionalPredictor().fit(wide, y.cat.set_categories(order), counts)
    plain = ConditionalPredictor().fit(X, y, counts)
    assert model.forecast_.levels == model.observed_.levels
    assert list(model.levels_[1]) == order and model.forecast_.shape == (6, 5)
    assert list(model.classes_) == sorted(set(y))
    np.testing.assert_allclose(model.predict_proba(X), plain.predict_proba(X))
    np.testing.assert_allclose(model.coordinates_[0], [[0, 0], *plain.coordinates_[0]])
    assert model.forecast_["50+", "Bicycle"] == pytest.approx(
        plain.forecast_["50+", "Bicycle"]
    )
    assert (model.test().dof, model.test().dof_nominal) == (12, 20)
    assert model.test("cmh").statistic == pytest.approx(plain.test("cmh").statistic)


def test_weights_and_overflow():
    X, y = [[0, 0], [0, 0], [1, 0], [1, 0]], [0, 1, 0, 1]
    for scale in (1e-6, 1, 100, 1e15):
        model = ConditionalPredictor().fit(X, y, scale * np.array([3, 1, 1, 3]))
        assert model.test().statistic == pytest.approx(2 * scale)
        assert model.residual_inertia_ == pytest.approx(0.25)
    stack = np.array([[[60000], [40000]], [[40000], [60000]]], dtype=np.int32)
    assert ConditionalPredictor().fit(stack).test().statistic == pytest.approx(8000)


@each_combine
def test_many_columns(combine):
    X = np.random.default_rng(0).integers(2, size=(4, 70))
    X[:, 0] = 0, 0, 1, 1
    model = ConditionalPredictor(combine=combine).fit(X, list("abab"))
    assert list(model.predict(X)) == list("abab")


def test_missing_values():
    X = pd.DataFrame({"i": list("aabb") * 2, "k": [*"ppqqpq", None, "q"]})
    y = pd.Series([*"uvuvuvu", None], name="j")
    model = ConditionalPredictor().fit(X, y)
    assert list(model.classes_) == ["u", "v", None]
    assert model.names_ == ("i", "j", "k")
    with pytest.warns(DroppedRecordsWarning):
        model = ConditionalPredictor(missing="drop").fit(X, y)
    assert (model.dropped_weight_, model.observed_.total) == (2, 6)
    assert len(model.predict(X)) == 8
    with pytest.raises(
        ValueError, match="'k' has missing values, the first at position 6"
    ):
        ConditionalPredictor(missing="error").fit(X, y)


@rare_levels
def test_suspicious_input_warns():
    with pytest.warns(SimilarLabelsWarning, match="'Yes', 'yes '"):
        ConditionalPredictor().fit([[0, 0], [1, 1]], ["Yes", "yes "])
    X, y, counts = accidents()
    with pytest.warns(SuspiciousInputWarning, match="sample_weight"):
        ConditionalPredictor().fit(X.assign(count=counts), y)


def test_a_failed_fit_changes_nothing():
    X, y, counts = accidents()
    model = ConditionalPredictor().fit(X, y, counts)
    expected = model.predict_proba(X)
    for arguments, message in [
        ((X,), "requires y to be passed"),
        ((X, y[:5]), "y has 5 values, but X has 80 rows"),
        ((X, counts / 7), "Unknown label type: continuous"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
    with pytest.raises(ValueError, match=r"20 cells.* raise max_cells"):
        model.set_params(max_cells=10).fit(X, y)
    np.testing.assert_array_equal(model.predict_proba(X), expected)
    with pytest.raises(NotFittedError):
        clone(model).test()


def test_declared_levels_cost_nothing():
    codes = np.arange(10)
    X = pd.DataFrame({x: pd.Categorical(codes % 3, range(20000)) for x in "ik"})
    model = ConditionalPredictor().fit(X, pd.Categorical(codes % 2, range(20000)))
    assert model.forecast_.shape == (20000, 20000)
    assert model.forecast_.total == pytest.approx(10)


def test_grid_search_finds_the_rank_of_the_direct_link():
    rng = np.random.default_rng(0)
    k = rng.integers(4, size=6000)
    i = (rng.integers(8, size=6000) + 2 * k) % 12
    logits = np.outer(np.linspace(-1, 1, 12)[i], np.linspace(-0.8, 0.8, 6))
    y = (logits + 0.7 * np.eye(4, 6)[k] + rng.gumbel(size=logits.shape)).argmax(axis=1)
    X = pd.DataFrame({"id": 0, "k": k, "i": i}).astype(str)
    choose = ColumnTransformer([("pick", "passthrough", ["i", "k"])])
    search = GridSearchCV(
        make_pipeline(choose, ConditionalPredictor(alpha=1)),
        {"conditionalpredictor__n_components": [0, 1, 5]},
        scoring="neg_log_loss",
    ).fit(X, y.astype(str))
    assert search.best_params_ == {"conditionalpredictor__n_components": 1}
    assert log_loss(y.astype(str), search.predict_proba(X)) < np.log(6)


def test_as_a_transformer():
    X, y, counts = accidents()
    model = ConditionalPredictor().set_output(transform="polars")
    pipeline = make_pipeline(model, LogisticRegression())
    pipeline.fit(X, y, conditionalpredictor__sample_weight=counts)
    output = pickle.loads(pickle.dumps(pipeline))[0].transform(X)
    assert output.columns == ["age_axis1", "age_axis2"]
    np.testing.assert_allclose(output, model.coordinates_[0][X["age"].cat.codes])


def test_summary():
    table = ContingencyTable.from_array(
        naive.random_counts((3, 3, 2), 1), names=["<i>", "j", "k"]
    )
    model = ConditionalPredictor().fit(table)
    summary = model.summary()
    assert "<i> x j through k" in summary and "&lt;i&gt;" in summary._repr_html_()
    assert f"{model.test('cmh').statistic:.4f}" in summary
