import pickle
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold

from skcontingency import ContingencyTable, LatentClassCP, NoInteractionFit
from skcontingency.datasets import load_bird_strikes, load_hair_eye_color
from skcontingency.exceptions import SuspiciousInputWarning
from tests.checks import assert_passes_sklearn_checks
from tests.simulate import latent_class_records

RECORDS = latent_class_records((6, 5, 4, 3), 3, 600)
GAPS = np.random.default_rng(0).random(RECORDS.shape) < 0.25
HOLED = np.where(GAPS, None, RECORDS)


def joint(weights, factors, records):
    """Return P(x, c) for each record, summed over whatever is None."""
    result = np.tile(weights, (len(records), 1))
    for row, record in zip(result, records, strict=True):
        for P, level in zip(factors, record, strict=True):
            row *= 1 if level is None else P[level]
    return result


def naive_step(weights, factors, records, alpha):
    """Return the docstring's objective, and the parameters after one step of EM."""
    tilt = alpha / len(records) * sum(np.log(P).sum(axis=0) for P in factors)
    terms = joint(weights, factors, records) * np.exp(tilt)
    posteriors = terms / terms.sum(axis=1, keepdims=True)
    weights, updated = posteriors.mean(axis=0), []
    for column, P in zip(records.T, factors, strict=True):
        counts = np.array([posteriors[column == i].sum(axis=0) for i in range(len(P))])
        counts += alpha * weights
        updated.append(counts / counts.sum(axis=0))
    return np.log(terms.sum(axis=1)).mean(), weights, updated


def dense(model):
    return np.einsum("c,ic,jc,kc,lc->ijkl", model.weights_, *model.factors_)


@pytest.fixture(scope="module")
def model():
    return LatentClassCP(3, missing="marginalize", handle_unknown="ignore").fit(RECORDS)


@pytest.mark.parametrize(
    "params", [{}, {"missing": "marginalize", "n_init": 1}], ids=str
)
def test_sklearn_checks(params):
    assert_passes_sklearn_checks(LatentClassCP(**params))


@pytest.mark.parametrize("alpha", [0, 2.5])
@pytest.mark.parametrize("records", [RECORDS, HOLED], ids=["whole", "holed"])
def test_a_naive_em_from_its_own_start_reaches_the_same_fit(records, alpha):
    records, rng = records[:200], np.random.default_rng(1)
    model = LatentClassCP(alpha=alpha, tol=1e-14, missing="marginalize").fit(records)
    runs = []
    for _ in range(3):
        weights = np.ones(2) / 2
        factors = [softmax(rng.normal(size=(n, 2)), axis=0) for n in (6, 5, 4, 3)]
        for _ in range(120):
            objective, weights, factors = naive_step(weights, factors, records, alpha)
            factors = [P.clip(1e-100) for P in factors]
        runs.append((objective, weights, factors))
    objective, weights, factors = max(runs, key=lambda run: run[0])
    assert model.history_[-1] == pytest.approx(objective, abs=1e-5)
    order = np.argsort(-weights)
    assert_allclose(np.vstack(model.factors_), np.vstack(factors)[:, order], atol=5e-3)
    objective, *same = naive_step(model.weights_, model.factors_, records, alpha)
    assert model.history_[-1] == pytest.approx(objective, abs=1e-12)
    assert_allclose(same[0], model.weights_, atol=1e-7)
    assert_allclose(np.vstack(same[1]), np.vstack(model.factors_), atol=1e-7)


def test_goodmans_two_classes_of_stouffer_and_tobys_role_conflicts():
    # Goodman (1974) reports a likelihood ratio of 2.72, and a class of 0.279.
    counts = np.reshape([42, 23, 6, 25, 6, 24, 7, 38, 1, 4, 1, 6, 2, 9, 2, 20], [2] * 4)
    model = LatentClassCP(alpha=0, tol=1e-12).fit(counts)
    ratio = 2 * np.sum(counts * np.log(counts / 216 / dense(model)))
    assert ratio == pytest.approx(2.72, abs=5e-3)
    assert_allclose(model.weights_, [0.721, 0.279], atol=5e-4)
    log_likelihood = np.sum(counts * np.log(dense(model)))
    assert model.aic() == pytest.approx(18 - 2 * log_likelihood)
    assert model.bic() == pytest.approx(9 * np.log(216) - 2 * log_likelihood)


@pytest.mark.parametrize("alpha", [0, 0.1, 20])
@pytest.mark.parametrize("missing", ["level", "marginalize"])
def test_the_objective_never_falls_on_a_real_long_tail(alpha, missing):
    X = load_bird_strikes()[0][:1500]
    model = LatentClassCP(5, alpha=alpha, n_init=1, tol=1e-9, missing=missing).fit(X)
    assert model.n_iter_ == len(model.history_) > 20
    assert np.diff(model.history_).min() > -1e-12


def test_planted_classes_are_recovered_and_counted():
    rng = np.random.default_rng(0)
    shares, lengths = [0.5, 0.3, 0.2], (40, 12, 8, 5)
    zipf = [1 / np.arange(1, n + 1) for n in lengths]
    planted = [rng.dirichlet(2 * z, size=3).T for z in zipf]
    classes = rng.choice(3, 8000, p=shares)
    X = np.column_stack(
        [(P.cumsum(axis=0)[:, classes] < rng.random(8000)).sum(axis=0) for P in planted]
    )
    fits = [LatentClassCP(rank, n_init=4).fit(X) for rank in range(1, 6)]
    assert np.argmin([fit.bic() for fit in fits]) == 2
    assert_allclose(fits[2].weights_, shares, atol=0.02)
    for P, found, levels in zip(
        planted, fits[2].factors_, fits[2].levels_, strict=True
    ):
        assert_allclose(found, P[levels.astype(int)], atol=0.04)
    crossed = pd.crosstab(classes, fits[2].predict(X)).to_numpy()
    assert crossed[linear_sum_assignment(-crossed)].sum() > 0.8 * len(X)
    model = LatentClassCP(n_init=2, handle_unknown="ignore")
    search = GridSearchCV(model, {"n_components": [2, 3, 8]}, cv=KFold(2))
    assert search.fit(X).best_params_ == {"n_components": 3}


def test_auto_smoothing_is_near_the_best_on_held_out_bird_strikes():
    X = load_bird_strikes()[0][::2]
    train, test = X[::3], X[1::3]
    auto, *grid = (
        LatentClassCP(4, alpha=alpha, n_init=3, handle_unknown="ignore")
        .fit(train)
        .score(test)
        for alpha in ("auto", 0, 0.03, 0.3, 1, 3, 30)
    )
    assert auto > max(grid) - 0.03
    assert auto > grid[0] + 1


def test_one_class_is_independence():
    table = load_hair_eye_color()
    ours, theirs = LatentClassCP(1, alpha=0), NoInteractionFit(margins=1).fit(table)
    assert ours.fit(table).score(table) == pytest.approx(theirs.score(table))
    assert ours.bic() == pytest.approx(theirs.bic()) == ours.bic(table)


def test_shares_are_not_swamped_by_the_smoothing():
    counts = load_hair_eye_color().to_array()
    assert_allclose(
        LatentClassCP().fit(counts / counts.sum()).weights_,
        LatentClassCP(alpha=0).fit(counts).weights_,
        atol=0.03,
    )


def test_every_form_of_input_gives_the_same_fit():
    expected, table = (
        LatentClassCP(3).fit(RECORDS),
        ContingencyTable.from_records(RECORDS),
    )
    for X, weights in [
        (table, None),
        (table.to_array(), None),
        (table.to_frame("polars").lazy(), "count"),
    ]:
        found = LatentClassCP(3).fit(X, sample_weight=weights)
        assert_allclose(dense(found), dense(expected), rtol=1e-9)


def test_probabilities_follow_the_formula(model):
    terms = joint(model.weights_, model.factors_, HOLED)
    assert_allclose(model.score_samples(HOLED), np.log(terms.sum(axis=1)), atol=1e-12)
    assert_allclose(model.transform(HOLED), terms / terms.sum(axis=1, keepdims=True))
    assert_array_equal(model.predict(HOLED), terms.argmax(axis=1))
    assert model.score(HOLED) == pytest.approx(np.log(terms.sum(axis=1)).mean())
    every = list(product(*model.levels_))
    assert np.exp(model.score_samples(every)).sum() == pytest.approx(1)


def test_a_new_level_is_the_mean_of_its_mode_and_a_gap_is_the_sum(model):
    rows = [[level, 0, 0, 0] for level in ("new", None, *range(6))]
    new, gap, *known = np.exp(model.score_samples(rows))
    assert (new, gap) == pytest.approx((np.mean(known), np.sum(known)))
    assert_allclose(*model.transform(rows[:2]))


def test_conditional_probabilities_are_ratios_of_the_joint(model):
    fibres = dense(model)[RECORDS[:, 0], :, RECORDS[:, 2], RECORDS[:, 3]]
    expected = fibres / fibres.sum(axis=1, keepdims=True)
    assert_allclose(model.conditional_proba(RECORDS, 1), expected)
    assert_allclose(model.conditional_proba(RECORDS[:, [0, 2, 3]], "x1"), expected)


def test_impute_fills_only_the_gaps_with_the_most_probable_level(model):
    holed = HOLED.copy()
    holed[0, 0], gaps = "new", GAPS.copy()
    gaps[0, 0] = False
    filled = model.impute(holed)
    assert_array_equal(filled[~gaps], holed[~gaps])
    for mode, rows in enumerate(gaps.T):
        best = model.conditional_proba(holed[rows], mode).argmax(axis=1)
        assert_array_equal(filled[rows, mode], best)
    assert None in holed


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DroppedRecordsWarning")
@pytest.mark.parametrize("missing", ["level", "marginalize", "drop"])
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_impute_beats_the_commonest_level_under_every_rule(missing, library):
    text = np.where(GAPS, None, RECORDS.astype(str).astype(object))
    frame = library.DataFrame(dict(zip("abcd", text.T.tolist(), strict=True)))
    model = LatentClassCP(3, missing=missing, handle_unknown="ignore").fit(frame)
    filled = model.impute(frame)
    assert filled.names == tuple("abcd")
    assert (None in model.levels_[0].tolist()) == (missing == "level")
    commonest = [np.bincount(column).argmax() for column in RECORDS.T]
    right = (filled.astype(int) == RECORDS)[GAPS].mean()
    assert right > (commonest == RECORDS)[GAPS].mean() + 0.03


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SuspiciousInputWarning")
def test_a_column_of_nothing_but_gaps_is_named():
    X = pd.DataFrame(RECORDS, columns=list("abcd")).assign(b=None)
    with pytest.raises(ValueError, match="'b' is missing throughout"):
        LatentClassCP(missing="marginalize").fit(X)


def test_samples_follow_the_model(model):
    drawn = model.sample(200_000)
    shares = ContingencyTable.from_records(drawn).to_array() / 200_000
    assert_allclose(shares, dense(model), atol=1.5e-3)
    assert_array_equal(model.sample(5, 1), model.sample(5, 1))


def test_many_modes_do_not_underflow():
    X = latent_class_records((4,) * 900, 2, 60)
    model = LatentClassCP(n_init=2).fit(X)
    assert model.score_samples(X).max() < -600
    assert_allclose(model.transform(X).sum(axis=1), 1)
    assert_allclose(model.transform(X).max(axis=1), 1)


def test_slices_get_the_class_shares_that_their_level_has_in_the_fit():
    stack = ContingencyTable.from_records(RECORDS).to_array()
    model = LatentClassCP(3, alpha=0, tol=1e-14).fit(stack)
    shares = model.factors_[0] * model.weights_
    assert_allclose(model.transform(stack), shares / shares.sum(1)[:, None], atol=1e-4)
    within = np.log(dense(model) / shares.sum(axis=1)[:, None, None, None])
    expected = (stack * within).sum(axis=(1, 2, 3))
    assert_allclose(model.score_samples(stack), expected, rtol=1e-6)
    assert model.score(stack) == pytest.approx(expected.mean())
    assert_allclose(model.transform(0 * stack[:1]), [model.weights_])


def test_the_frame_and_the_summary_label_the_classes():
    model = pickle.loads(pickle.dumps(LatentClassCP().fit(load_hair_eye_color())))
    blond = model.to_frame("pandas").query("mode == 'hair' and level == 'Blond'")
    assert_allclose(blond["probability"], model.factors_[0][3])
    assert_allclose(blond["weight"], model.weights_)
    model.set_params(handle_unknown="ignore")
    only_hair = pd.DataFrame([["Blond", "?", "?"]], columns=model.names_)
    assert_allclose([blond["posterior"]], model.transform(only_hair))
    assert "Blond" in model.summary(max_levels=1)
    assert "Red" not in model.summary(max_levels=1)


def test_stopping_early_warns_and_too_many_classes_are_refused(capsys):
    with pytest.warns(ConvergenceWarning, match="in 2 iterations"):
        assert not LatentClassCP(3, max_iter=2, verbose=2).fit(RECORDS).converged_
    assert "iteration 2: objective" in capsys.readouterr().out
    with pytest.raises(ValueError, match=r"over 18 levels.*Lower n_components"):
        LatentClassCP(10**7).fit(RECORDS)


def test_predict_proba_is_the_posterior_and_ignores_set_output():
    model = LatentClassCP(3, n_init=1).set_output(transform="pandas").fit(RECORDS)
    terms = joint(model.weights_, model.factors_, RECORDS)
    proba = model.predict_proba(RECORDS)
    assert type(proba) is np.ndarray
    assert_allclose(proba, terms / terms.sum(axis=1, keepdims=True))
    assert_array_equal(model.transform(RECORDS).to_numpy(), proba)


def test_fit_predict_uses_the_weights():
    frame = pd.DataFrame(RECORDS, columns=list("abcd"))
    counts = np.where(RECORDS[:, 0] == 0, 9, 1)
    repeated = LatentClassCP(3, n_init=2).fit(frame.loc[frame.index.repeat(counts)])
    model = LatentClassCP(3, n_init=2)
    found = model.fit_predict(frame.assign(n=counts), sample_weight="n")
    assert_array_equal(found, repeated.predict(frame))
    assert (found != model.fit_predict(frame)).any()


@pytest.mark.parametrize(
    ("weight_type", "alpha"),
    [("importance", "auto"), ("importance", 2), ("auto", "auto")],
)
def test_the_unit_of_importance_weights_does_not_change_the_classes(weight_type, alpha):
    weights = np.random.default_rng(0).gamma(4, size=len(RECORDS))
    first, second = (
        LatentClassCP(3, alpha=alpha, weight_type=weight_type, n_init=2).fit(
            RECORDS, sample_weight=weights * scale
        )
        for scale in (1 / weights.sum(), 365)
    )
    assert_allclose(dense(first), dense(second), rtol=1e-6)
    if weight_type == "importance":
        size = weights.sum() ** 2 / (weights @ weights)
        mean = np.average(first.score_samples(RECORDS), weights=weights)
        expected = 44 * np.log(size) - 2 * size * mean
        assert second.bic() == pytest.approx(expected)
        assert first.bic(RECORDS, sample_weight=weights) == pytest.approx(expected)


def test_the_unit_of_a_stack_of_importance_weights_does_not_change_its_shares():
    stack = load_hair_eye_color().to_array()
    model = LatentClassCP(alpha=1, weight_type="importance", n_init=1)
    assert_allclose(model.fit_transform(stack / 365), model.fit_transform(stack))


def test_ambiguous_weights_warn_only_if_alpha_is_chosen():
    weights = np.resize([1.0, 2, 3], len(RECORDS))
    weights[0] = 0.4
    with pytest.warns(SuspiciousInputWarning, match="sample_weight is ambiguous"):
        LatentClassCP(n_init=1).fit(RECORDS, sample_weight=weights)
    guessed, declared = (
        LatentClassCP(alpha=1, weight_type=kind).fit(RECORDS, sample_weight=weights)
        for kind in ("auto", "frequency")
    )
    assert_array_equal(dense(guessed), dense(declared))
