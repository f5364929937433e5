"""NoInteractionFit as a scikit-learn estimator."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare
from sklearn import clone, config_context
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skcontingency import ContingencyTable, NoInteractionFit, split_counts
from skcontingency.datasets import load_hair_eye_color, load_titanic
from skcontingency.exceptions import UnknownLevelWarning
from tests._loglinear.naive import (
    MODELS,
    every_cell,
    may_saturate,
    naive_fit,
    pairs,
    plain_rows,
    poisson_counts,
    sum_to,
    table,
)
from tests.checks import assert_passes_sklearn_checks
from tests.simulate import latent_class_records, latent_class_table


def fit_with_an_empty_margin(name, **parameters):
    shape, margins = MODELS[name]
    counts = poisson_counts(shape)
    counts[0, 0] = 0
    model = NoInteractionFit(margins, handle_unknown="ignore", **parameters)
    return model.fit(table(counts)), naive_fit(counts, margins) / counts.sum()


@pytest.mark.parametrize("parameters", [{}, {"margins": 1, "alpha": 0.5}])
def test_sklearn_checks(parameters):
    assert_passes_sklearn_checks(NoInteractionFit(**parameters))


def test_every_form_of_input_gives_the_same_fit():
    data = load_titanic()
    X, counts = data.to_records()
    expected = NoInteractionFit().fit(data).expected().to_array()
    frame = data.to_frame("pandas")
    for model in (
        NoInteractionFit().fit(X, sample_weight=counts),
        NoInteractionFit().fit(X[np.repeat(range(len(X)), counts.astype(int))]),
        NoInteractionFit().fit(frame, sample_weight="count"),
        NoInteractionFit().fit(data.to_array()),
    ):
        assert_allclose(model.expected().to_array(), expected, rtol=1e-12)


def test_a_stack_can_be_changed_after_the_fit():
    counts = poisson_counts((3, 3, 2))
    model = NoInteractionFit().fit(counts)
    before = model.residuals()
    counts += 1
    assert_array_equal(model.residuals(), before)


def test_margins_are_named_in_any_way_and_reduced():
    data = load_hair_eye_color()
    model = NoInteractionFit(["sex", (1, "hair"), ["hair"], ("hair", "eye")]).fit(data)
    assert model.margins_ == [("sex",), ("hair", "eye")]
    assert list(model.get_feature_names_out()) == ["sex", "hair:eye"]
    assert NoInteractionFit(5).fit(data).margins_ == [data.names]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"margins": []}, "at least one mode"),
        ({"margins": [("class", "deck")]}, "no mode 'deck'"),
        ({"margins": [("sex", "sex")]}, "given twice"),
        ({"structural_zeros": [("Crew", "Child")]}, "a label for each of"),
        ({"structural_zeros": np.ones((4, 2), bool)}, r"shape \(4, 2, 2, 2\)"),
        ({"structural_zeros": np.ones((4, 2, 2, 2))}, "must be boolean"),
        (
            {"structural_zeros": {"age": "Child", "class": "1st"}},
            "class='1st', age='Child' is a structural zero, but has a count of 6",
        ),
        (
            {"structural_zeros": {"class": "crew"}, "handle_unknown": "error"},
            "not in the data: class='crew'",
        ),
        ({"max_cells": 20}, "limit of 20.*max_cells"),
    ],
)
def test_bad_parameters_are_explained(parameters, message):
    model = NoInteractionFit(**parameters)
    with pytest.raises(ValueError, match=message):
        model.fit(load_titanic())
    with pytest.raises(NotFittedError):
        model.expected()


def test_stopping_early_is_reported(capsys):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = NoInteractionFit(max_iter=2, verbose=1).fit(load_hair_eye_color())
    assert (model.converged_, model.n_iter_) == (False, 2)
    assert "did not converge" in model.test().notes[0]
    assert capsys.readouterr().out.count("iteration") == 2
    fit, counts = model.expected().to_array(), load_hair_eye_color().to_array()
    errors = [np.abs(sum_to(fit, m) / sum_to(counts, m) - 1).max() for m in pairs(3)]
    assert model.margin_error_ == pytest.approx(max(errors))


@plain_rows
def test_transform_gives_each_records_terms():
    model = NoInteractionFit().fit(load_titanic())
    terms = model.parameters()
    cells = every_cell((4, 2, 2, 2))
    X = np.column_stack([model.levels_[m][cells[:, m]] for m in range(4)])
    for column, (a, b) in zip(model.transform(X).T, pairs(4), strict=True):
        lowest = terms[a, b][np.isfinite(terms[a, b])].min()
        assert_allclose(
            column, np.maximum(terms[a, b], lowest)[cells[:, a], cells[:, b]]
        )
    with pytest.warns(UnknownLevelWarning, match="'4th'"):
        (row,) = model.transform([["4th", *X[0, 1:]]])
    assert_allclose(row, [0, 0, 0, *model.transform(X[:1])[0, 3:]])


@pytest.mark.parametrize("seed", range(4))
@may_saturate
def test_terms_of_sparse_tables_do_not_depend_on_order(seed):
    X = np.random.default_rng(seed).integers(4, size=(16, 4))
    features = NoInteractionFit().fit_transform(X)
    flipped = NoInteractionFit([(3 - a, 3 - b) for a, b in pairs(4)][::-1])
    assert_allclose(flipped.fit_transform(3 - X[:, ::-1])[:, ::-1], features, atol=1e-7)


def test_parameters_print_and_convert():
    terms = NoInteractionFit().fit(load_titanic()).parameters()
    frame = terms.to_frame("pandas").set_index(["term", "levels"])["value"]
    assert frame["class:age", "Crew:Child"] == -np.inf
    assert frame["sex:survived", "Male:No"] == terms["sex", "survived"][0, 0]
    _, header, *rows, note = repr(terms).splitlines()
    assert header.split() == ["term", "levels", "value", "standard_error"]
    assert len(rows) == len(frame)
    assert note.startswith("Zeros leave values of 'class:age'")
    assert ("class", "sex", "age") not in terms


def test_the_frame_of_parameters_joins_to_the_data():
    X = pd.DataFrame({"dose": [1, 1, 2, 2, 2], "value": [0.5, 1.5, 0.5, 1.5, 1.5]})
    terms = NoInteractionFit().fit(X).parameters()
    frame = terms.to_frame("pandas")
    assert list(frame) == [
        "term",
        "levels",
        "value",
        "standard_error",
        "dose",
        "value_",
    ]
    joined = X.merge(frame[frame.term == "dose"], on="dose", how="left")
    assert_allclose(joined["value_y"], terms["dose"][X.dose - 1])
    assert frame["value_"].isna().tolist() == [True] * 3 + [False] * 6


def test_parameters_can_be_compared():
    model = NoInteractionFit().fit(load_titanic())
    assert model.parameters() == model.parameters()
    assert model.parameters() != NoInteractionFit(1).fit(load_titanic()).parameters()
    assert model.parameters() != {}


def test_adjusted_residuals_name_the_limit_that_stops_them():
    table = ContingencyTable.from_array(np.arange(1, 6**4 + 1).reshape((6,) * 4))
    model = NoInteractionFit(1, max_cells=20).fit(table)
    with pytest.raises(ValueError, match=r"1,296 positive cells.* 20.*max_cells"):
        model.residuals("adjusted")


@pytest.mark.parametrize("name", MODELS)
def test_unknown_levels_are_averaged_over_their_modes(name):
    model, truth = fit_with_an_empty_margin(name)
    cells = every_cell(truth.shape)
    for size in range(truth.ndim + 1):
        for unknown in combinations(range(truth.ndim), size):
            X = cells.copy()
            X[:, unknown] = 99
            mean = truth.mean(axis=unknown, keepdims=True)
            mean = np.broadcast_to(mean, truth.shape).ravel()
            scores = model.score_samples(X)
            assert_allclose(np.exp(scores[mean > 0]), mean[mean > 0], rtol=1e-8)
            assert np.isfinite(scores).all()


@plain_rows
def test_only_a_structural_zero_scores_minus_infinity():
    data, record = load_titanic(), [["Crew", "Male", "Child", "No"]]
    independent = np.prod([885, 1731, 109, 1490] / np.float64(2201))
    score = NoInteractionFit().fit(data).score(record)
    assert score == pytest.approx(np.log(independent / 2202))
    model = NoInteractionFit(structural_zeros={"class": "Crew", "age": "Child"})
    assert model.fit(data).score(record) == -np.inf
    proba = model.conditional_proba(record, "age")
    assert_array_equal(proba, [[0, 1]])


@pytest.mark.parametrize("name", MODELS)
def test_conditional_probabilities(name):
    model, truth = fit_with_an_empty_margin(name)
    cells = every_cell(truth.shape)
    for mode in range(truth.ndim):
        fibres = np.moveaxis(truth, mode, -1)[tuple(np.delete(cells, mode, 1).T)]
        fibres[fibres.sum(axis=1) == 0] = sum_to(truth, [mode]).ravel()
        expected = fibres / fibres.sum(axis=1, keepdims=True)
        ignored = np.where(np.arange(truth.ndim) == mode, 99, cells)
        for X in (cells, ignored, np.delete(cells, mode, axis=1)):
            assert_allclose(model.conditional_proba(X, mode), expected, rtol=1e-8)


@pytest.mark.parametrize("name", MODELS)
def test_samples_follow_the_model(name):
    model, truth = fit_with_an_empty_margin(name)
    drawn = ContingencyTable.from_records(model.sample(20_000)).to_array()
    assert not drawn[truth == 0].any()
    assert chisquare(drawn[truth > 0], 20_000 * truth[truth > 0]).pvalue > 1e-3
    assert_array_equal(model.sample(9), model.sample(9))
    assert (model.sample(9) != model.sample(9, random_state=1)).any()


@pytest.mark.parametrize("name", MODELS)
def test_training_slices_are_transformed_to_their_residuals(name):
    shape, margins = MODELS[name]
    stack = poisson_counts(shape)
    stack[0, 0] = stack[:, 1, 1] = 0
    model = NoInteractionFit(margins).fit(stack)
    features = model.transform(stack)
    assert_allclose(features, model.residuals().reshape(len(stack), -1), atol=1e-8)
    assert_allclose(model.transform(stack[1:2]), features[1:2], atol=1e-8)
    assert len(model.get_feature_names_out()) == features.shape[1]


def test_new_slices_are_raked_to_their_own_margins():
    stack = 1 + poisson_counts((6, 3, 4))
    model = NoInteractionFit().fit(stack[:4])
    seed = model.expected().to_array()[0]
    expected = np.array([naive_fit(new, [(0,), (1,)], seed) for new in stack[4:]])
    residuals = (stack[4:] - expected) / np.sqrt(expected)
    assert_allclose(model.transform(stack[4:]), residuals.reshape(2, -1), atol=1e-8)
    shares = expected / expected.sum(axis=(1, 2), keepdims=True)
    logs = (stack[4:] * np.log(shares)).sum(axis=(1, 2))
    assert_allclose(model.score_samples(stack[4:]), logs)
    assert model.score(stack[4:], sample_weight=[1, 3]) == pytest.approx(
        np.average(logs, weights=[1, 3])
    )
    assert_array_equal(model.transform(np.zeros((1, 3, 4))), 0)
    with pytest.raises(ValueError, match="fitted on a stack"):
        model.transform([[0, 0, 0]])


def test_slices_with_cells_and_levels_never_seen_give_finite_features():
    stack = 1 + poisson_counts((5, 3, 4))
    stack[:4, 0, 0] = stack[:4, :, 3] = 0
    model = NoInteractionFit().fit(stack[:4])
    with pytest.warns(UnknownLevelWarning):
        features = model.transform(stack[4:]).reshape(3, 4)
    assert np.isfinite(features).all()
    assert features[0, 0] > 0
    assert_array_equal(features[:, 3], 0)


def test_a_stack_feeds_a_classifier():
    rng = np.random.default_rng(0)
    y = np.arange(60) % 2
    stack = rng.poisson(5 + 5 * y[:, None, None] * np.eye(3))
    pipeline = make_pipeline(NoInteractionFit(), LogisticRegression())
    assert cross_val_score(pipeline, stack, y, cv=3).mean() > 0.8


@pytest.mark.parametrize("make_frame", [pd.DataFrame, pl.DataFrame])
def test_pipeline_on_frames_of_strings(make_frame):
    codes = np.random.default_rng(0).integers(3, size=(300, 3))
    codes[:150, 1] = codes[:150, 0]
    X = make_frame(
        {name: [f"v{c}" for c in codes[:, m]] for m, name in enumerate("abc")}
    )
    y = codes[:, 0] == codes[:, 1]
    pipeline = make_pipeline(NoInteractionFit(), LogisticRegression())
    grid = {"nointeractionfit__margins": [1, 2]}
    search = GridSearchCV(pipeline.set_output(transform="pandas"), grid).fit(X, y)
    assert (search.best_score_, search.best_index_) == (1, 1)
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert list(best[0].transform(X).columns) == ["a:b", "a:c", "b:c"]
    assert clone(best).fit(X, y).score(X, y) == 1


@pytest.mark.parametrize("routing", [False, True])
def test_held_out_likelihood_finds_the_true_model(routing):
    rng = np.random.default_rng(0)
    truth = rng.gamma(2, size=(5, 1, 4)) * rng.gamma(2, size=(1, 5, 4))
    X, weights, cv = split_counts(rng.poisson(10 * truth))
    candidates = [1, [(0, 1), 2], [(0, 2), (1, 2)], 2, 3]
    with config_context(enable_metadata_routing=routing):
        model = NoInteractionFit()
        if routing:
            model.set_fit_request(sample_weight=True)
            model.set_score_request(sample_weight=True)
        search = GridSearchCV(model, {"margins": candidates}, cv=cv)
        search.fit(X, sample_weight=weights)
    assert search.best_params_["margins"] == [(0, 2), (1, 2)]
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@pytest.mark.parametrize("margins", [None, 1, [(0, 1), (1, 2)]])
def test_rare_levels_and_combinations_score_finitely(margins):
    X = latent_class_records((8, 8, 8), 3, 150)
    X[0] = 99
    model = NoInteractionFit(margins, handle_unknown="ignore")
    assert np.isfinite(cross_val_score(model, X)).all()


def test_decomposable_models_need_no_list_of_cells():
    X = np.random.default_rng(0).integers(10, size=(3000, 40))
    model = NoInteractionFit([(m, m + 1) for m in range(39)], max_cells=100).fit(X)
    assert model.test().dof == 10**40 - (100 + 38 * 90)
    assert model.sample(5).shape == (5, 40)
    frame = pd.DataFrame(X)
    steps = (frame.groupby([m, m + 1])[m].transform("size") for m in range(39))
    middles = (frame.groupby(m)[m].transform("size") for m in range(1, 39))
    logs = sum(map(np.log, steps)) - sum(map(np.log, middles)) - np.log(3000)
    assert_allclose(model.score_samples(X), logs)
    with pytest.raises(ValueError, match=r"1.0e\+40 positive cells.*score_samples"):
        model.expected()
    with pytest.raises(ValueError, match="The residuals would have"):
        model.residuals()


def test_three_modes_need_no_list_of_cells():
    data = latent_class_table((60, 50, 40), 4, 40_000)
    model = NoInteractionFit(max_cells=100).fit(data)
    assert model.converged_
    assert model.test().statistic == pytest.approx(
        NoInteractionFit().fit(data).test().statistic
    )
    assert "corrected only for the empty cells of the margins" in model.test().notes[0]


def test_a_boundary_too_large_to_search_is_noted():
    counts = np.ones((24, 24, 24))
    counts[:12, :12, :12] = counts[12:, 12:, 12:] = 0
    model = NoInteractionFit(tol=1e-6).fit(counts)
    assert "too large to search" in model.test().notes[0]
    with pytest.warns(ConvergenceWarning, match="boundary.*alpha"):
        NoInteractionFit(max_iter=3).fit(counts)


def test_adjusted_residuals_of_too_many_parameters_are_refused():
    model = NoInteractionFit().fit(np.ones((70, 70, 2)))
    with pytest.raises(ValueError, match="Use kind='pearson'"):
        model.residuals("adjusted")
    assert model.to_frame().adjusted_residual.isna().all()


@may_saturate
def test_many_modes_cost_only_their_support():
    X = np.tile(np.arange(5)[:, None], (4, 60))
    model = NoInteractionFit().fit(X)
    assert_allclose(model.expected().to_records()[1], [4] * 5)
    assert model.test().dof == 0


@may_saturate
def test_cells_that_the_margins_fix_do_not_slow_the_fit():
    # The third mode all but determines the first, as an aircraft does its airline.
    rng = np.random.default_rng(0)
    third, second = rng.integers(400, size=8000), rng.integers(30, size=8000)
    X = np.column_stack([third % 8, second, third])
    X[:3, 0] = (X[:3, 0] + 1) % 8
    model = NoInteractionFit(max_iter=100).fit(X)
    assert model.converged_
    assert model.test().notes == ()


@pytest.mark.parametrize(
    ("shape", "parameters", "message"),
    [
        ((2,) * 40, {}, "4,194,304.*decomposable.*max_cells"),
        ((2,) * 40, {"margins": 1, "exclude": {0: 0}}, "without structural_zeros"),
        ((30,) * 6, {"alpha": 1}, "alpha=0"),
        ((30,) * 6, {"alpha": 1, "margins": 6}, "alpha=0"),
        ((2,) * 200, {}, "19,900 margins"),
    ],
)
def test_a_support_that_is_too_large_is_refused(shape, parameters, message):
    X = np.random.default_rng(0).integers(shape, size=(500, len(shape)))
    with pytest.raises(ValueError, match=message):
        NoInteractionFit(**parameters).fit(X)
