"""The rules on cross-fitting, for every estimator that has the argument cv."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.pipeline import make_pipeline, make_union

import skcontingency
from skcontingency.exceptions import DroppedRecordsWarning, SuspiciousInputWarning

# Each estimator is tested with its defaults, and with these settings too.
VARIANTS = {
    "WilkinsonANOVA": [
        {"shrinkage": "auto"},
        {"shrinkage": 3, "weight_type": "importance"},
    ],
    "ConditionalPredictor": [{"combine": "additive", "alpha": "auto"}],
}
ESTIMATORS = [
    cls(**params)
    for name, cls in inspect.getmembers(skcontingency, inspect.isclass)
    if issubclass(cls, BaseEstimator)
    # A search uses its folds to choose a rank, and does not cross-fit.
    and not issubclass(cls, MetaEstimatorMixin)
    and hasattr(cls, "fit_transform")
    and "cv" in inspect.signature(cls).parameters
    for params in [{}, *VARIANTS.get(name, [])]
]
pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)
N_ROWS = 360
ROWS = np.arange(N_ROWS)


@pytest.fixture(params=ESTIMATORS, ids=repr)
def make(request):
    return lambda cv, **params: clone(request.param).set_params(cv=cv, **params)


def sample():
    """Return three columns (the last has no effect), three classes and groups."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({c: rng.choice(list("pqrs"), N_ROWS) for c in "abc"})
    score = 2.0 * (X.a == "p") - (X.a == "q") + (X.b == "r") + rng.normal(size=N_ROWS)
    return X, np.digitize(score, [0, 1.2]), rng.integers(12, size=N_ROWS)


def in_time(model, X, y, weights=None):
    with pytest.warns(SuspiciousInputWarning, match="never holds out"):
        return model.fit_transform(X, y, weights)


def test_the_estimators_are_found():
    names = {type(estimator).__name__ for estimator in ESTIMATORS}
    assert names >= {"ConditionalPredictor", "EffectEncoder", "WilkinsonANOVA"}


@pytest.mark.parametrize(
    ("cv", "groups", "message"),
    [
        (RepeatedKFold(n_splits=3, n_repeats=2, random_state=0), None, "overlap"),
        (ShuffleSplit(9, test_size=0.2, random_state=0), None, "overlap"),
        (LeaveOneOut(), None, "folds of one row"),
        (1, None, r"an int in the range \[2, inf\)"),
        ([], None, "no split"),
        ([([0, 1], [1, 2])], None, "trains on rows that it holds out"),
        ([([0], [N_ROWS])], None, "among the 360 rows"),
        ([([], [1])], None, "no row to train on"),
        (3, [1, 2], "groups has 2 values"),
        (3, np.zeros((N_ROWS, 2)), "groups has shape"),
        (3, ["a"] * N_ROWS, "2 groups or more"),
    ],
)
def test_bad_folds_are_refused(make, cv, groups, message):
    X, y, _ = sample()
    with pytest.raises(ValueError, match=message):
        make(cv).fit_transform(X, y, groups=groups)


def test_a_number_of_folds_never_gives_folds_of_one_row(make):
    X, y, _ = sample()
    with pytest.warns(SuspiciousInputWarning, match="Two folds are used instead"):
        found = make(N_ROWS).fit_transform(X, y)
    assert_allclose(found, make(2).fit_transform(X, y))


def test_a_row_that_is_alone_in_its_fold_is_not_encoded(make):
    X, y, _ = sample()
    groups = np.append(9, ROWS[1:] % 2)
    with pytest.warns(
        SuspiciousInputWarning, match="1 of the 360 rows in folds of one"
    ):
        found = make(LeaveOneGroupOut()).fit_transform(X, y, groups=groups)
    assert not found[0].any() and found[1:].any(axis=1).all()


def test_a_rare_level_does_not_shift_its_fold(make):
    X, y, _ = sample()
    X.loc[:1, "a"] = "rare"
    model = make(KFold(6))
    # A classifier gets a rare class, and the others an outlying quantity.
    y = np.where(ROWS < 2, 40, y) * (1 if hasattr(model, "predict_proba") else 0.5)
    found = model.fit_transform(X, y)[2:]
    gaps = pd.DataFrame(found - model.transform(X)[2:]).groupby(ROWS[2:] // 60).mean()
    assert np.abs(gaps.to_numpy()).max() < 0.15


@pytest.mark.filterwarnings("ignore:sample_weight is ambiguous")
@pytest.mark.parametrize("change", ["targets", "a pair", "weights", "levels"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_later_rows_do_not_reach_earlier_ones(make, change, shuffled):
    X, y, _ = sample()
    time = np.random.default_rng(1).permutation(N_ROWS) if shuffled else ROWS
    splits = [(time[a], time[b]) for a, b in TimeSeriesSplit(3).split(X)]
    model = make(splits[::-1] if shuffled else splits)
    weights = 1.0 + ROWS % 2
    before = in_time(model, X, y, weights)

    # These rows begin inside the second fold, so neither it nor the first may change.
    later = np.isin(ROWS, time[200:])
    if change == "targets":
        y = np.where(later, np.where(X.c == "p", 2, X.a == "q"), y)
    elif change == "a pair":
        y = np.where(later, 2 * (X.b == X.c), y)
    elif change == "weights":
        weights = np.where(later, 30 * np.sqrt(ROWS + 0.5), weights)
    else:
        X.loc[time[270:], ["a", "c"]] = "new"
    after = in_time(model, X, y, weights)
    assert not before[time[:90]].any() and before[time[90:270]].any(axis=1).all()
    assert_allclose(after[time[:270]], before[time[:270]], atol=1e-10)
    assert not np.allclose(after[time[270:]], before[time[270:]])


def test_a_time_ordered_fold_is_encoded_by_a_fit_to_its_past(make):
    X, y, _ = sample()
    found = in_time(make([(ROWS[:200], ROWS[200:])]), X, y)
    expected = make(None).fit(X[:200], y[:200]).transform(X[200:])
    assert_allclose(found[200:], expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_time_ordered_folds_agree_in_sign_with_transform(make, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(N_ROWS, 2))
    y = X[:, 0] ^ (rng.random(N_ROWS) < 0.2)
    model = make(TimeSeriesSplit(5))
    found = in_time(model, X, y)
    assert (found[60:, 0] * model.transform(X)[60:, 0] > 0).all()


def test_time_ordered_folds_may_have_one_row(make):
    X, y, _ = sample()
    assert in_time(make(TimeSeriesSplit(2, test_size=1)), X, y)[-2:].any(axis=1).all()


class ByYear(KFold):
    """Splits at the year 2020, and remembers the target that it was given."""

    def split(self, X, y=None, groups=None, year=None):
        self.y = y
        late = np.asarray(groups if year is None else year) >= 2020
        yield np.flatnonzero(~late), np.flatnonzero(late)
        yield np.flatnonzero(late), np.flatnonzero(~late)


@pytest.mark.parametrize("cv", [ByYear(), GroupKFold(3, shuffle=True, random_state=0)])
def test_a_splitter_gets_the_groups_and_y_as_given(make, cv):
    X, y, groups = sample()
    years = pd.Series(pd.Categorical(2012 + groups, np.arange(2023, 2011, -1)))
    y = pd.Series(y + 5)
    model = make(cv)
    found = model.fit_transform(X, y, groups=years)
    assert getattr(model.cv, "y", y) is y
    assert_allclose(found, make(list(cv.split(X, y, years))).fit_transform(X, y))


def test_stratified_folds_allow_a_missing_target(make):
    X, y, _ = sample()
    model = make(StratifiedKFold(3), missing="drop")
    with pytest.warns(DroppedRecordsWarning):
        assert model.fit_transform(X, [None, *y[1:].tolist()]).any(axis=1).all()


def test_groups_may_be_a_column_and_a_split_may_hold_out_nothing(make):
    X, y, groups = sample()
    found = make(3).fit_transform(X, y, groups=pd.DataFrame({"g": groups}))
    assert_allclose(found, make(3).fit_transform(X, y, groups=groups))
    splits = list(KFold(2).split(X))
    found = make([*splits, (ROWS, [])]).fit_transform(X, y)
    assert_allclose(found, make(splits).fit_transform(X, y))


def test_metadata_reaches_a_splitter_that_asks_for_it(make):
    X, y, groups = sample()
    years = 2012 + groups
    expected = make(GroupKFold(3)).fit_transform(X, y, groups=groups)
    by_year = make(ByYear()).fit_transform(X, y, groups=years)
    with pytest.raises(TypeError, match="unexpected keyword argument 'year'"):
        make(3).fit(X, y, year=years)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(make(GroupKFold(3)))
        assert_allclose(pipeline.fit_transform(X, y, groups=groups), expected)
        aliased = make_pipeline(make(GroupKFold(3).set_split_request(groups="site")))
        assert_allclose(aliased.fit_transform(X, y, site=groups), expected)
        other = make_pipeline(make(ByYear().set_split_request(year=True)))
        assert_allclose(other.fit_transform(X, y, year=years), by_year)
        scores = cross_validate(
            make_pipeline(make(GroupKFold(3)), Ridge()),
            X,
            y,
            cv=GroupKFold(2),
            params={"groups": groups},
            error_score="raise",
        )
        assert scores["test_score"].min() > 0.1
        with pytest.raises(TypeError, match="unexpected argument"):
            make(3).fit_transform(X, y, year=years)


def test_fit_takes_the_metadata_that_it_requests(make):
    X, y, groups = sample()
    weights = 1 + ROWS % 3
    expected = make(3).fit(X, y, weights).transform(X)
    with config_context(enable_metadata_routing=True):
        model = make(3).set_fit_request(groups=True, sample_weight=True)
        model.set_score_request(sample_weight=False)
        search = GridSearchCV(model, {}, cv=GroupKFold(2), error_score="raise")
        for outer in (make_pipeline(clone(model)), make_union(clone(model)), search):
            outer.fit(X, y, groups=groups, sample_weight=weights)
            assert_allclose(outer.transform(X), expected)


@pytest.mark.parametrize("shrinkage", [0, "auto"])
def test_a_time_ordered_fold_centres_a_covariate_on_its_own_rows(shrinkage):
    X, y, _ = sample()
    X["trend"] = ROWS / 7
    model = skcontingency.WilkinsonANOVA(
        "a", blocks="b", covariates="trend", shrinkage=shrinkage, cv=TimeSeriesSplit(2)
    )
    found = in_time(model, X, y)
    assert_allclose(found[240:], model.fit(X[:240], y[:240]).transform(X[240:]))
