import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.class_weight import compute_sample_weight

from skcontingency import EffectEncoder
from skcontingency._effects.kernels.pairs import Residuals
from skcontingency.exceptions import (
    DroppedRecordsWarning,
    SuspiciousInputWarning,
    UnknownLevelWarning,
)
from tests.checks import assert_passes_sklearn_checks


def sample(n_rows=1500, sizes=(12, 8, 6, 30)):
    """Each of a, b and c has an effect, and so has the pair of a and c."""
    rng = np.random.default_rng(0)
    a, b, c, d = (rng.integers(size, size=n_rows) for size in sizes)
    y = sum(rng.normal(size=30)[column] for column in (a, b, c))
    y += rng.normal(size=(30, 30))[a, c] + rng.normal(size=n_rows)
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d}), y


def as_target(y, kind):
    cuts = {"binary": [0], "multiclass": [-1, 1]}.get(kind)
    return y if cuts is None else np.array(["x", "y", "z"])[np.digitize(y, cuts)]


def naive_parts(X, y, terms, shrinkage, train):
    """Solve the ridge problem on dense indicators, and return each term's part."""
    blocks = [pd.get_dummies(X.groupby(t).ngroup()).to_numpy(float) for t in terms]
    design = np.hstack([np.ones((len(X), 1)), *blocks])
    sizes = [block.shape[1] for block in blocks]
    ridge = np.diag(np.repeat([0, *shrinkage], [1, *sizes]))
    known = design[train]
    solution = np.linalg.solve(known.T @ known + ridge, known.T @ y[train])
    effects = np.split(solution[1:], np.cumsum(sizes)[:-1])
    return [block @ e for block, e in zip(blocks, effects, strict=True)], solution[0]


each_target = pytest.mark.parametrize("kind", ["continuous", "binary", "multiclass"])


@pytest.mark.parametrize("interactions", ["auto", None])
def test_sklearn_checks(interactions):
    assert_passes_sklearn_checks(EffectEncoder(interactions))


@each_target
def test_features_are_the_ridge_effects_and_their_total(kind):
    X, y = sample()
    y, folds = as_target(y + X.d % 2, kind), KFold(3)
    encoder = EffectEncoder(cv=folds)
    crossed = encoder.fit_transform(X, y)
    assert (encoder.target_type_, encoder.interactions_) == (kind, [("a", "c")])
    if kind != "continuous":
        y = (y[:, None] == encoder.classes_) * 1.0
        y = y[:, 1] if kind == "binary" else y

    def expected(train):
        terms = [*"abcd", ["a", "c"]]
        parts, intercept = naive_parts(X, y, terms, encoder.shrinkage_, train)
        return np.column_stack([*parts[:4], sum(parts)]), intercept

    features, intercept = expected(slice(None))
    assert_allclose(encoder.transform(X), features, atol=1e-6)
    assert_allclose(encoder.intercept_, intercept, atol=1e-6)
    for train, test in folds.split(X):
        fold = expected(train)[0]
        fold += features.mean(axis=0) - fold[train].mean(axis=0)
        assert_allclose(crossed[test], fold[test], atol=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("cv", [KFold(5), KFold(100)])
def test_a_rare_level_neither_shifts_its_fold_nor_leaks(weighted, cv):
    rng = np.random.default_rng(0)
    X, y = np.zeros((200, 1), dtype=int), rng.normal(size=200)
    X[:2], y[:2] = 1, 20
    weights = rng.integers(2, 4, 200) if weighted else None
    encoder = EffectEncoder(cv=cv)
    crossed = encoder.fit_transform(X, y, weights)
    common = encoder.effects_[0][0]
    assert common < -9
    assert_allclose(crossed, common, atol=0.3)


@each_target
@pytest.mark.parametrize("weighted", [False, True])
def test_nothing_leaks_on_noise(kind, weighted):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(n, size=1200) for n in (300, 300, 20, 5)])
    noise, weights = (
        rng.normal(size=1200),
        rng.integers(1, 4, 1200) if weighted else None,
    )
    encoder = EffectEncoder()
    crossed = encoder.fit_transform(X, as_target(noise, kind), weights)

    def largest(features):
        return np.abs(np.corrcoef(noise, features.T)[0, 1:]).max()

    assert largest(crossed) < 0.1
    if weighted:  # as repeated rows, the levels seem to have effects
        assert largest(encoder.transform(X)) > 0.3
    else:
        assert not encoder.interactions_


def test_a_column_of_no_effect_still_tells_its_levels_apart():
    rng = np.random.default_rng(0)
    X = np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], (100, 1))
    dose = rng.normal(size=100).repeat(4)
    dose -= dose.mean()
    y = dose * (2 * X[:, 0] - 1) + X[:, 1]
    encoder = EffectEncoder()
    features = encoder.fit_transform(X, y)
    assert (encoder.shrinkage_ > 100 * len(y)).tolist() == [True, False]
    assert np.abs(features[:, 0]).max() < 1e-4 * y.std()
    assert_allclose(features[:, 0], encoder.transform(X)[:, 0])
    both = np.column_stack([features, dose])
    trees = ExtraTreesRegressor(20, random_state=0).fit(both[:300], y[:300])
    assert trees.score(both[300:], y[300:]) > 0.8


@each_target
def test_the_score_is_that_of_the_total(kind):
    X, y = sample()
    y = as_target(y, kind)
    encoder = EffectEncoder().fit(X[::2], y[::2])
    responses = y if kind == "continuous" else pd.get_dummies(y).to_numpy(float)
    responses = responses[:, 1:] if kind == "binary" else responses.reshape(len(y), -1)
    total = encoder.intercept_ + encoder.transform(X[1::2])[:, -responses.shape[1] :]
    expected = r2_score(responses[1::2], total, multioutput="variance_weighted")
    assert encoder.score(X[1::2], y[1::2]) == pytest.approx(expected)
    assert expected > 0.1
    assert "a:c" in encoder.summary()


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SuspiciousInputWarning")
def test_an_identifier_is_encoded_as_nothing():
    y = np.arange(200.0)
    assert not EffectEncoder().fit_transform(np.arange(200)[:, None], y).any()


@pytest.mark.parametrize("balanced", [False, True])
def test_a_rare_class_seldom_makes_a_pair_by_chance(balanced):
    rng = np.random.default_rng(0)
    X, y = rng.integers(40, size=(2000, 30)), rng.random(2000) < 0.01
    weights = compute_sample_weight("balanced", y) if balanced else None
    encoder = EffectEncoder()
    total = encoder.fit_transform(X, y, weights)[:, -1]
    assert len(encoder.interactions_) <= balanced  # of 435
    assert abs(np.corrcoef(total, y)[0, 1]) < 0.15


def test_a_column_that_only_repeats_another_is_not_counted_twice():
    X, y = sample(sizes=(30, 8, 1, 1))
    X["d"] = np.where(np.arange(len(X)) % 5, X.a, X.b)
    spreads = EffectEncoder(None).fit(X, y).transform(X).std(axis=0)
    assert spreads[3] < 0.1 * spreads[0]
    assert pd.Series(y).groupby(X.d).mean().std() > 0.5 * spreads[0]


def test_the_gain_of_a_pair_is_by_leaving_one_out():
    rng = np.random.default_rng(0)
    codes = rng.integers(5, size=(2, 60))
    r = rng.normal(size=(5, 5))[tuple(codes)] + rng.normal(size=60)
    r /= np.abs(r).max()
    others = (codes[:, :, None] == codes[:, None]).all(axis=0) & ~np.eye(60, dtype=bool)
    ones = np.ones(60)
    gain, shrinkage = Residuals(codes, [5, 5], r[:, None], ones, ones).gain((0, 1))

    def fall(shrinkage):
        return r @ r - np.sum((r - others @ r / (others.sum(axis=1) + shrinkage)) ** 2)

    assert gain == pytest.approx(fall(shrinkage))
    assert gain > max(fall(shrinkage / 2), fall(shrinkage * 2))


def test_one_pair_is_found_among_forty_columns_with_no_main_effect():
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(2000, 40))
    y = (X[:, 7] + X[:, 31]) % 2 + rng.normal(size=2000)
    assert EffectEncoder().fit(X, y).interactions_ == [("x7", "x31")]


def test_interactions_may_be_named_or_left_out():
    X, y = sample()
    named = EffectEncoder([("c", 0), ["a", "b", "d"]]).fit(X, y)
    assert named.interactions_ == [("c", "a"), ("a", "b", "d")]
    assert named.term_levels_[4][1] == (0, 1)
    assert named.shrinkage_[4] < 4 < named.shrinkage_[5]
    features = EffectEncoder(None).fit_transform(X, y)
    assert_allclose(features[:, :4].sum(axis=1), features[:, 4], atol=1e-12)
    for bad in [("a", "b"), [("a", "b"), ("b", "a")]]:
        with pytest.raises(ValueError, match="distinct pairs"):
            EffectEncoder(bad).fit(X, y)
    with pytest.raises(ValueError, match="no mode 'e'"):
        EffectEncoder([("a", "e")]).fit(X, y)


def test_what_is_new_has_no_effect():
    X, y = sample()
    kept = (X.a != 0) | (X.c != 0)
    encoder = EffectEncoder().fit(X[kept], y[kept])
    features = encoder.transform(X[~kept])
    assert_allclose(features[:, :4].sum(axis=1), features[:, 4])
    with pytest.warns(UnknownLevelWarning, match="99"):
        assert not encoder.transform(X[:1] * 0 + 99).any()


@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_groups_are_held_out_whole(cv):
    X, y = sample()
    encoder = EffectEncoder(cv=cv)
    features = encoder.fit_transform(X, y, groups=X.b.astype(str))
    assert features[:, 0].all() and not features[:, 1].any()
    main = EffectEncoder(None, cv=cv).fit_transform(X, y, groups=X.b)
    assert_allclose(main[:, :4].sum(axis=1), main[:, 4], atol=1e-12)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            encoder.set_fit_request(groups=True), LinearRegression()
        )
        assert pipeline.fit(X, y, groups=X.b)[-1].coef_[1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("grouping", [["b"], ["a", "b"]])
def test_a_pair_that_is_held_out_whole_adds_nothing(grouping):
    X, y = sample()
    groups = X.groupby(grouping).ngroup()
    splits = list(GroupKFold(3).split(X, groups=groups))
    features = EffectEncoder([("a", "b")], cv=splits).fit_transform(X, y)
    assert_allclose(features[:, :4].sum(axis=1), features[:, 4], atol=1e-12)


def test_the_order_of_the_rows_does_not_matter():
    X, y = sample()
    order = np.random.default_rng(0).permutation(len(y))
    first = EffectEncoder().fit_transform(X, y)
    assert_allclose(
        EffectEncoder().fit_transform(X.iloc[order], y[order]), first[order], atol=1e-8
    )


@pytest.mark.parametrize("kind", ["continuous", "multiclass"])
def test_rows_that_are_left_out_are_still_encoded(kind):
    X, y = sample()
    y = pd.Series(as_target(y, kind))
    expected = EffectEncoder().fit_transform(X[3:], y[3:])
    X = X.astype(float).assign(n=np.arange(len(X)) != 2)
    X.loc[0, "a"], y[1] = np.nan, None
    with pytest.raises(
        ValueError, match=r"y is missing \(NaN or None\) at position 1\."
    ):
        EffectEncoder().fit(X, y)
    with pytest.warns(DroppedRecordsWarning):
        features = EffectEncoder(missing="drop").fit_transform(X, y, "n")
    assert_allclose(features[3:], expected, atol=1e-9)
    assert features[0, 0] == 0 and features[1:3].all()


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([False, True], "binary"),
        (["a"], "binary"),
        ([1.0, 2.0, 3.0], "multiclass"),
        ([0.5, 1.0], "continuous"),
        (np.arange(30.0), "continuous"),
        (pd.Categorical([0.5, 1.5, 2.5]), "multiclass"),
    ],
)
def test_the_type_of_the_target(values, kind):
    y = pd.concat([pd.Series(values)] * 30)[:30]
    encoder = EffectEncoder()
    assert np.isfinite(encoder.fit_transform(sample(30)[0][["c"]], y)).all()
    assert encoder.target_type_ == kind


def test_doubtful_targets():
    X, y = sample()
    with pytest.warns(
        SuspiciousInputWarning, match="integers, which are read as classes"
    ):
        EffectEncoder(None).fit(X, (3 * y).astype(int))
    with pytest.raises(ValueError, match="3 classes"):
        EffectEncoder(target_type="binary").fit(X, as_target(y, "multiclass"))
    with pytest.raises(ValueError, match="Unknown label type"):
        EffectEncoder(target_type="multiclass").fit(X, y)


@pytest.mark.parametrize("unit", [1e-6, 812.5])
def test_weights_that_are_not_whole_have_no_unit(unit):
    X, y = sample()
    weighted = EffectEncoder().fit_transform(X, y, np.full(len(y), unit))
    assert_allclose(weighted, EffectEncoder().fit_transform(X, y), atol=1e-8)


def test_names_and_frames():
    X, y = sample()
    X = X.rename(columns={"d": "total"})
    encoder = EffectEncoder().set_output(transform="pandas")
    features = encoder.fit_transform(X, y)
    assert list(features) == ["a", "b", "c", "total", "total (2)"]
    frame = pickle.loads(pickle.dumps(encoder)).to_frame()
    joined = X.merge(frame[frame.term == "b"][["b", "weight", "effect"]], how="left")
    assert_allclose(joined.effect, encoder.transform(X).b)
    assert_allclose(joined.weight, X.groupby("b").a.transform("size"))
    assert (frame.term == "a:c").sum() == 12 * 6

    features = encoder.fit(X, as_target(y, "multiclass")).transform(X)
    assert list(features)[2:4] == ["a_z", "b_x"]
    frame = encoder.to_frame().query("term == 'b' and `class` == 'y'")
    assert_allclose(X.merge(frame[["b", "effect"]], how="left").effect, features.b_y)
    assert encoder.to_frame("polars").shape == encoder.to_frame("pyarrow").shape
