"""alpha="auto", margins="auto", and the warning that points to them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from skcontingency import NoInteractionFit
from skcontingency._loglinear.kernels.decomposable import perfect_order
from skcontingency.datasets import (
    load_bird_strikes,
    load_titanic,
    load_ucb_admissions,
)
from skcontingency.exceptions import RareLevelWarning
from tests._loglinear.naive import naive_fit, pairs, poisson_counts, table
from tests.checks import assert_passes_sklearn_checks


def auto(**parameters):
    parameters = {"margins": "auto", "alpha": "auto", **parameters}
    return NoInteractionFit(handle_unknown="ignore", **parameters)


def chain(n_rows, n_modes, seed=0):
    """Each column copies the one before, half of the time."""
    rng = np.random.default_rng(seed)
    X = rng.choice(4, size=(n_rows, n_modes), p=[0.55, 0.25, 0.15, 0.05])
    for mode in range(1, n_modes):
        X[:, mode] = np.where(rng.random(n_rows) < 0.5, X[:, mode - 1], X[:, mode])
    return X


def positions(model):
    return [tuple(map(model.names_.index, names)) for names in model.margins_]


def left_out_score(counts, margins, added):
    """Refit without each record in turn."""
    score = 0.0
    for cell in map(tuple, np.argwhere(counts)):
        others = counts + added / counts.size
        others[cell] -= 1
        fit = naive_fit(others, margins, n_cycles=15)
        score += counts[cell] * np.log(fit[cell] / fit.sum())
    return score / counts.sum()


@pytest.mark.parametrize(
    ("margins", "slack"), [([(0, 1), (1, 2)], 1e-6), (pairs(3), 2e-3)]
)
def test_alpha_maximises_the_leave_one_out_likelihood(margins, slack):
    counts = np.round(poisson_counts((4, 5, 3), 1.2) ** 2 / 2)
    added = auto(margins=margins).fit(table(counts)).alpha_ * 20
    scores = [left_out_score(counts, margins, added * k) for k in (1, 0.3, 0.8, 1.2, 3)]
    assert scores[0] > max(scores) - slack


@pytest.mark.parametrize("margins", [2, "auto"])
def test_alpha_is_near_the_best_on_held_out_bird_strikes(margins):
    X = load_bird_strikes()[0]
    X = X[np.random.default_rng(0).permutation(len(X))]
    X = pd.DataFrame(X, columns=X.names)[["species", "phase_of_flt", "time_of_day"]]
    train, test = X[:4000], X[4000:]
    model = auto(margins=margins).fit(train)
    grid = [auto(margins=model.margins_, alpha=a).fit(train) for a in (0.01, 0.1, 1)]
    assert model.score(test) > max(other.score(test) for other in grid) - 0.01
    again = auto(margins=model.margins_, alpha=model.alpha_).fit(train)
    assert again.score(test) == model.score(test)


def test_new_levels_that_bring_new_combinations_call_for_smoothing():
    rng = np.random.default_rng(0)
    item = rng.zipf(1.3, 3000) % 2000
    X = np.column_stack([item, rng.integers(30, size=(2000, 2))[item]])
    star = [(0, 1), (0, 2)]
    model = auto(margins=star).fit(X[:1500])
    added = np.geomspace(1, 1000, 7) / (30 * len(model.levels_[0]))
    grid = [auto(margins=star, alpha=a).fit(X[:1500]).score(X[1500:]) for a in added]
    assert model.score(X[1500:]) > max(grid) - 0.02


def test_smoothing_fades_as_counts_grow():
    data = load_ucb_admissions().to_array()
    alphas = [auto(margins=2).fit(data * k).alpha_ for k in (1, 1000)]
    assert alphas[1] < 2 * alphas[0]


def test_margins_alone_choose_the_same_alpha():
    data = load_titanic()
    model = auto().fit_margins([data.margin(*modes) for modes in pairs(4)])
    assert model.alpha_ == approx(auto(margins=2).fit(data).alpha_)


def test_a_table_too_large_to_smooth_is_fitted_without():
    with pytest.warns(RareLevelWarning, match="alpha='auto' takes 0"):
        model = auto(margins=2, max_cells=30).fit(load_titanic())
    assert (model.alpha_, model.test().dof) == (0, 10)


@pytest.mark.parametrize("alpha", [0, 0.1, "auto"])
def test_a_planted_chain_of_forty_columns_is_recovered(alpha):
    model = auto(alpha=alpha).fit(chain(3000, 40))
    assert positions(model) == [(mode, mode + 1) for mode in range(39)]


def test_independent_columns_stay_apart():
    X = np.random.default_rng(0).zipf(2, size=(2000, 30)) % 12
    assert positions(auto().fit(X)) == [(mode,) for mode in range(30)]


def test_a_cycle_is_covered_by_a_decomposable_model():
    link = np.eye(2) + 0.4
    model = auto().fit(500 * np.einsum("ab,bc,cd,da->abcd", *[link] * 4))
    assert sorted(map(len, model.margins_)) == [3, 3]
    assert perfect_order(positions(model)) is not None


def test_the_textbook_model_of_admissions_is_chosen():
    model = NoInteractionFit("auto").fit(load_ucb_admissions())
    assert model.margins_ == [("admit", "dept"), ("gender", "dept")]
    assert model.alpha_ == 0


def test_chosen_margins_keep_within_max_cells_if_they_are_smoothed():
    model = auto(alpha=0.1, max_cells=60).fit(chain(2000, 6))
    assert 24 < sum(4 ** len(names) for names in model.margins_) <= 60


def test_every_method_works_on_wide_data():
    X = chain(1000, 70)
    model = auto().fit(X)
    new = np.where(np.eye(70, dtype=bool)[::9], 9, X[:8])
    assert np.isfinite(model.score_samples(new)).all()
    assert model.transform(new).shape == (8, len(model.margins_))
    assert_allclose(model.conditional_proba(new, 5).sum(axis=1), 1)
    assert model.sample(3).shape == (3, 70)
    assert "smoothed" in model.summary()
    assert len(model.to_frame()) == 1000
    errors = NoInteractionFit("auto").fit(X).parameters().standard_errors
    assert np.isfinite(errors[0, 1]).all()


@pytest.mark.parametrize("weight", [1, 0.001])
def test_the_summary_of_a_wide_frame_has_no_test_of_fit(weight):
    model = NoInteractionFit.auto()
    model.fit(chain(300, 40), sample_weight=np.full(300, weight))
    summary = model.summary()
    assert "too sparse for a test of fit" in summary
    assert "pvalue" not in summary
    assert "free parameters, AIC" in summary
    assert model.without_data().summary() == summary
    assert model.test().dof > 4**39


@pytest.mark.parametrize("scale", [1, 1 / 2201])
def test_the_summary_keeps_its_tests_if_only_some_counts_are_small(scale):
    model = NoInteractionFit().fit(table(load_titanic().to_array() * scale))
    summary = model.summary()
    assert "pvalue" in summary
    assert "Expected counts are too small" in summary
    assert model.without_data().summary() == summary


def test_wide_data_are_refused_with_the_cure():
    with pytest.raises(ValueError, match="margins='auto'"):
        NoInteractionFit().fit(chain(300, 40))
    with pytest.raises(ValueError, match="each pair of 3,000 modes"):
        NoInteractionFit("auto").fit(np.eye(2, 3000, dtype=int))


def test_a_fit_that_zeros_have_saturated_warns():
    rng = np.random.default_rng(0)
    movie = rng.integers(60, size=300)
    X = np.column_stack([movie, rng.integers(40, size=300), movie % 7])
    with pytest.warns(RareLevelWarning, match="saturated.*margins='auto'"):
        assert NoInteractionFit().fit(X).test().dof == 0
    assert auto().fit_transform(X).std(axis=0).all()


def test_other_exact_fits_do_not_warn():
    blocks = np.kron(np.eye(2), np.ones((3, 3)))
    assert NoInteractionFit(2).fit(table(blocks)).test().dof == 0
    assert (
        NoInteractionFit(1, structural_zeros=blocks == 0).fit(table(blocks)).test().dof
    )
    corner = NoInteractionFit(1, structural_zeros=[(0, 0)]).fit(table([[0, 1], [2, 3]]))
    assert corner.test().dof == 0


@pytest.mark.slow
def test_sklearn_checks_with_auto():
    assert_passes_sklearn_checks(NoInteractionFit("auto", "auto"))
    assert_passes_sklearn_checks(NoInteractionFit(alpha="auto"))
