"""The scores equal those of GridSearchCV, and planted ranks are found."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import adjusted_rand_score, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skcontingency import (
    CarrollChangCP,
    LatentClassCP,
    MultipleCorrespondence,
    RankSearchCV,
    TernaryCorrespondence,
    TuckerThreeMode,
    split_counts,
)
from skcontingency.datasets import load_hair_eye_color
from tests._search import planted

pytestmark = [
    pytest.mark.filterwarnings(f"ignore::skcontingency.exceptions.{name}Warning")
    for name in ("Rank", "RareLevel", "UnknownLevel", "Degeneracy")
]

FOLDS = KFold(3, shuffle=True, random_state=1)
NESTED = [
    TernaryCorrespondence(),
    TernaryCorrespondence(shrinkage="auto"),
    TernaryCorrespondence(coding="juxtaposed", shrinkage=5),
    TernaryCorrespondence(response="a", ordered=["b"]),
    TernaryCorrespondence.auto(),
    MultipleCorrespondence(),
    MultipleCorrespondence.auto(correction="greenacre"),
    TuckerThreeMode(solver="hosvd", shrinkage=5),
    TuckerThreeMode(solver="hosvd", decompose="interaction", shrinkage=5),
    TuckerThreeMode(solver="hosvd", decompose="ratio", shrinkage=5),
    TuckerThreeMode.auto(solver="hosvd"),
]


def records(**options):
    """Return records with a level that one fold has to score without having seen."""
    X, y = planted.classes(3, n_rows=600, **options)
    X.loc[0, "a"] = "rare"
    return X, y


def fold_scores(search):
    folds = range(search.n_splits_)
    return np.array([search.cv_results_[f"split{k}_test_score"] for k in folds])


def assert_equals_grid(estimator, ranks, X, y=None, *, cv=FOLDS, scoring=None, **fit):
    ours = RankSearchCV(estimator, ranks, cv=cv, scoring=scoring).fit(X, y, **fit)
    grid = dict.fromkeys(ours.best_params_, ranks)
    theirs = GridSearchCV(estimator, grid, cv=cv, scoring=scoring).fit(X, y, **fit)
    assert_allclose(fold_scores(ours), fold_scores(theirs), rtol=1e-7, atol=1e-10)
    assert ours.best_score_ == pytest.approx(theirs.best_score_)
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    return ours, theirs


@pytest.mark.parametrize("n_columns", [3, 5], ids=["dense", "sparse"])
@pytest.mark.parametrize("estimator", NESTED, ids=repr)
@pytest.mark.filterwarnings("ignore:ordered scores the levels of 'b' alphabetically")
def test_nested_scores_equal_those_of_a_grid(estimator, n_columns):
    X, _ = records(n_columns=n_columns)
    ranks = [1, 2, 4, 12] if n_columns == 3 else [1, 3]
    ours, theirs = assert_equals_grid(estimator, ranks, X)
    assert ours.best_params_ == theirs.best_params_
    assert_allclose(ours.transform(X), theirs.transform(X))


def test_a_core_too_large_to_form_is_scored_rank_by_rank():
    X, _ = records(n_columns=8)
    assert_equals_grid(TernaryCorrespondence(shrinkage=9), [1, 3], X[:200])


def test_ranks_may_be_given_for_each_mode():
    ranks = [(1, 1, 2), (1, 3, 2), (3, 2, 2)]
    assert_equals_grid(TernaryCorrespondence(), ranks, records(n_columns=3)[0])


@pytest.mark.parametrize("weight_type", ["auto", "frequency", "importance"])
def test_weights_reach_the_fit_and_the_score(weight_type):
    X, _ = records()
    weights = np.random.default_rng(0).uniform(0.1, 30, len(X))
    estimator = TernaryCorrespondence.auto(weight_type=weight_type)
    assert_equals_grid(estimator, [1, 2, 3], X, sample_weight=weights)


def test_edges_are_learned_on_each_training_fold():
    X, y = records()
    X["d"] = y + np.random.default_rng(0).normal(size=len(y))
    estimator = TernaryCorrespondence.auto()
    shuffled = KFold(3, shuffle=True, random_state=0)
    ours, _ = assert_equals_grid(estimator, [1, 2, 3], X, cv=shuffled)
    by_number = RankSearchCV(estimator, [1, 2, 3], cv=3).fit(X)
    assert_allclose(fold_scores(by_number), fold_scores(ours))
    assert list(by_number.best_estimator_.bin_edges_) == ["d"]


def test_groups_are_kept_together():
    X, _ = records()
    groups = np.arange(len(X)) % 7
    estimator = TernaryCorrespondence()
    ours, _ = assert_equals_grid(estimator, [1, 2], X, cv=GroupKFold(3), groups=groups)
    by_number = RankSearchCV(estimator, [1, 2], cv=3).fit(X, groups=groups)
    assert_allclose(fold_scores(by_number), fold_scores(ours))


@pytest.mark.parametrize(
    "form", ["table", "frequencies", "column", "records", "stack", "lazy"]
)
def test_every_form_of_counts_gets_the_folds_of_split_counts(form):
    table = load_hair_eye_color()
    cells, counts, folds = split_counts(table)
    grid = GridSearchCV(TernaryCorrespondence(), {"n_components": [1, 2, 3]}, cv=folds)
    grid.fit(cells, sample_weight=counts)
    rows, weights = table.to_records()
    frame = table.to_frame("pandas")
    if form == "lazy":
        pl = pytest.importorskip("polars")
        enums = zip(table.names, map(pl.Enum, table.levels), strict=True)
        frame = table.to_frame("polars").cast(dict(enums)).lazy()
    X, sample_weight = {
        "table": (table, None),
        "frequencies": (rows, weights),
        "column": (frame, "count"),
        "lazy": (frame, "count"),
        "records": (rows.repeat(weights.astype(int), axis=0), None),
        "stack": (table.to_array(), None),
    }[form]
    search = RankSearchCV(TernaryCorrespondence(), [1, 2, 3])
    search.fit(X, sample_weight=sample_weight)
    assert_allclose(fold_scores(search), fold_scores(grid))


def test_importance_weights_hold_out_whole_rows():
    X, _ = records()
    weights = np.random.default_rng(0).integers(1, 50, len(X))
    estimator = TernaryCorrespondence.auto(weight_type="importance")
    shuffled = KFold(3, shuffle=True, random_state=0)
    ours, _ = assert_equals_grid(
        estimator, [1, 2], X, cv=shuffled, sample_weight=weights
    )
    by_number = RankSearchCV(estimator, [1, 2], cv=3).fit(X, sample_weight=weights)
    assert_allclose(fold_scores(by_number), fold_scores(ours))


@pytest.mark.parametrize("estimator", [NESTED[k] for k in (1, 4, 6, 7)], ids=repr)
def test_a_pipeline_is_scored_by_its_final_step(estimator):
    X, y = records()
    pipeline = make_pipeline(estimator, StandardScaler(), Ridge())
    ours, theirs = assert_equals_grid(pipeline, [1, 2, 4], X, y)
    assert_allclose(ours.predict(X), theirs.predict(X))
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y))


def test_a_classifier_gets_stratified_folds_and_any_scorer():
    X, y = records()
    pipeline = make_pipeline(TernaryCorrespondence(), LogisticRegression())
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    options = {"scoring": "neg_log_loss"}
    _, theirs = assert_equals_grid(pipeline, [1, 2], X, y, cv=folds, **options)
    ours = RankSearchCV(pipeline, [1, 2], cv=3, **options).fit(X, y)
    assert_allclose(fold_scores(ours), fold_scores(theirs))
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y))
    assert ours.classes_.tolist() == [0, 1, 2]


def test_the_decomposition_may_be_inside_a_column_transformer():
    X, y = records()
    columns = make_column_transformer((TernaryCorrespondence(), ["a", "b", "c"]))
    assert_equals_grid(make_pipeline(columns, Ridge()), [1, 2], X, y)


def test_the_steps_before_are_fitted_once_for_each_fold():
    n_rows_seen = []

    def select(X):
        n_rows_seen.append(len(X))
        return X[["a", "b", "c"]]

    X, y = records()
    pipeline = make_pipeline(FunctionTransformer(select), TuckerThreeMode(), Ridge())
    RankSearchCV(pipeline, [1, 2, 3], cv=FOLDS).fit(X, y)
    assert n_rows_seen == [400, 200] * 3 + [600]


def test_a_pipeline_may_end_with_the_decomposition():
    X, _ = records()
    columns = FunctionTransformer(lambda X: X[["a", "b", "c"]])
    pipeline = make_pipeline(columns, "passthrough", TernaryCorrespondence())
    ours, theirs = assert_equals_grid(pipeline, [1, 2], X)
    assert ours.score(X) == pytest.approx(theirs.score(X))


def test_weights_in_a_pipeline_stand_for_repeated_rows():
    X, y = records()
    counts = np.random.default_rng(0).integers(1, 4, len(X))
    source = np.arange(len(X)).repeat(counts)
    folds = list(FOLDS.split(X))
    repeated = [[np.flatnonzero(np.isin(source, x)) for x in fold] for fold in folds]
    pipeline = make_pipeline(TernaryCorrespondence(), StandardScaler(), Ridge(100))
    grid = {"ternarycorrespondence__n_components": [1, 2]}
    theirs = GridSearchCV(pipeline, grid, cv=repeated).fit(X.iloc[source], y[source])
    frame = X.assign(n=counts)
    ours = RankSearchCV(pipeline, [1, 2], cv=folds).fit(frame, y, sample_weight="n")
    assert_allclose(fold_scores(ours), fold_scores(theirs))
    assert_allclose(ours.predict(frame), theirs.predict(X))
    assert_allclose(ours.predict(X), theirs.predict(X))
    assert ours.score(frame, y) == pytest.approx(
        theirs.score(X.iloc[source], y[source])
    )


def test_a_frequency_frame_with_a_target_holds_out_a_share_of_each_row():
    # Each cell has a mean of its own, so it can be predicted only from its own records.
    cells = pd.DataFrame({"a": list("pqrs"), "b": list("tuvw")})
    pipeline = make_pipeline(TernaryCorrespondence(), Ridge(1e-9))
    search = RankSearchCV(pipeline, [3]).fit(cells, [1, 5, 2, 9], [100, 200, 150, 100])
    assert search.best_score_ == pytest.approx(1)


def test_the_slices_of_a_stack_are_the_samples_of_a_pipeline():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=60)
    habits = rng.dirichlet(np.ones(12), 2)
    stack = rng.multinomial(30, habits[y]).reshape(60, 3, 4)
    pipeline = make_pipeline(TuckerThreeMode(solver="hosvd"), Ridge())
    assert_equals_grid(pipeline, [1, 2, 3], stack, y)


def test_a_scorer_gets_a_whole_model_of_each_rank():
    def n_axes(model, X, y=None):
        return model.transform(X).shape[1]

    X, y = records()
    ours, _ = assert_equals_grid(TernaryCorrespondence(), [1, 2], X, scoring=n_axes)
    assert ours.cv_results_["mean_test_score"].tolist() == [4, 8]
    agreement = make_scorer(adjusted_rand_score)
    search = RankSearchCV(LatentClassCP(), [1, 2, 3], cv=2, scoring=agreement)
    assert search.fit(X, y).best_rank_ == 3


@pytest.mark.parametrize(
    "estimator",
    [
        TuckerThreeMode(n_init=2),
        CarrollChangCP(n_init=2, alpha=0.01),
        TuckerThreeMode.auto(n_init=2),
        CarrollChangCP.auto(n_init=2),
        LatentClassCP(n_init=3),
    ],
    ids=repr,
)
def test_warm_started_scores_are_as_good_as_those_of_a_grid(estimator):
    X, _ = planted.classes(4, n_columns=3)
    ours = RankSearchCV(estimator, [1, 2, 3], cv=FOLDS).fit(X)
    grid = GridSearchCV(estimator, {"n_components": [1, 2, 3]}, cv=FOLDS).fit(X)
    warm, cold = (search.cv_results_["mean_test_score"] for search in (ours, grid))
    # The two may reach different local optima, and the warm one may be the better.
    assert (warm >= cold - 0.02 * abs(cold)).all()
    # The rank that is fitted first has the same starts as in the grid.
    first = 0 if isinstance(estimator, LatentClassCP) else -1
    assert warm[first] == pytest.approx(cold[first], rel=1e-3)
    assert ours.best_score_ == pytest.approx(grid.best_score_, rel=1e-3)
    assert ours.best_params_ == grid.best_params_
    assert_allclose(ours.transform(X), grid.transform(X))


@pytest.mark.parametrize(
    "estimator",
    [CarrollChangCP(n_init=1, shrinkage=20, alpha=0.01), LatentClassCP(n_init=1)],
    ids=repr,
)
def test_fresh_fits_decide_the_rank_when_there_are_many_local_optima(estimator):
    # With so few records, warm starts alone would choose another rank than the grid.
    X, _ = planted.classes(5, n_rows=400, n_columns=3, n_levels=12)
    ours = RankSearchCV(estimator, range(1, 8), cv=FOLDS).fit(X)
    grid = GridSearchCV(estimator, {"n_components": range(1, 8)}, cv=FOLDS).fit(X)
    assert ours.best_params_ == grid.best_params_
    peak = slice(grid.best_index_ - 1, grid.best_index_ + 2)
    assert_allclose(fold_scores(ours)[:, peak], fold_scores(grid)[:, peak], atol=2e-3)


@pytest.mark.parametrize("rank", [1, 3, 5])
@pytest.mark.parametrize(
    "estimator",
    [TernaryCorrespondence(), TuckerThreeMode(n_init=1), CarrollChangCP(n_init=1)],
    ids=repr,
)
def test_a_planted_rank_is_found_without_a_grid(estimator, rank):
    search = RankSearchCV(estimator).fit(planted.cp_table(rank))
    assert search.best_rank_ == rank
    assert search.cv_results_["param_n_components"].tolist() == [*range(1, rank + 4)]
    assert search.best_estimator_.n_components == rank


def test_planted_classes_are_found():
    search = RankSearchCV(LatentClassCP(n_init=2), rule="one_se", cv=3)
    assert search.fit(planted.classes(4, n_rows=3000)[0]).best_rank_ == 4


@pytest.mark.parametrize("ranks", [(2, 3, 5), (4, 1, 4), (6, 3, 2)])
@pytest.mark.parametrize(
    "estimator",
    [
        TernaryCorrespondence(),
        TuckerThreeMode(solver="hosvd"),
        TuckerThreeMode(n_init=1),
    ],
    ids=repr,
)
def test_planted_ranks_that_differ_by_mode_are_found(estimator, ranks):
    # Spare axes make up for the error in the first ones of "hosvd", which are not
    # fitted to each other. They raise its score a little, so it needs the other rule.
    rule = "one_se" if getattr(estimator, "solver", "") == "hosvd" else "best"
    search = RankSearchCV(estimator, per_mode=True, rule=rule)
    search.fit(planted.tucker_table(ranks))
    assert search.best_rank_ == search.best_estimator_.n_components_ == ranks
    # A grid up to rank 9 would have 729 combinations.
    assert len(search.cv_results_["params"]) < 50


def test_the_scores_of_a_search_by_mode_equal_those_of_a_grid():
    X, _ = records(n_columns=3)
    X["c"] = X.c > "n"
    estimator = TernaryCorrespondence.auto()
    ours = RankSearchCV(estimator, range(1, 5), per_mode=True, cv=FOLDS).fit(X)
    tried = ours.cv_results_["param_n_components"].tolist()
    assert {rank[2] for rank in tried} == {1}
    theirs = GridSearchCV(estimator, {"n_components": tried}, cv=FOLDS).fit(X)
    assert_allclose(fold_scores(ours), fold_scores(theirs))


@pytest.mark.parametrize("per_mode", [False, True])
def test_one_se_takes_the_smallest_rank_within_a_standard_error(per_mode):
    X, classes = planted.classes(5, n_rows=300)
    # Most of the target is noise, so the last useful axes add little to the score.
    y = classes + 2 * np.random.default_rng(1).normal(size=len(X))
    pipeline = make_pipeline(TernaryCorrespondence.auto(), Ridge())
    best = RankSearchCV(pipeline, range(1, 7), per_mode=per_mode).fit(X, y)
    search = clone(best).set_params(rule="one_se").fit(X, y)
    scores = fold_scores(search)
    means = scores.mean(axis=0)
    threshold = means.max() - scores[:, means.argmax()].std(ddof=1) / np.sqrt(5)
    assert search.best_index_ == np.flatnonzero(means >= threshold)[0]
    assert np.sum(search.best_rank_) < np.sum(best.best_rank_)


@pytest.mark.parametrize("estimator", [NESTED[1], TuckerThreeMode(n_init=1)], ids=repr)
@pytest.mark.slow
def test_parallel_folds_give_the_same_scores(estimator):
    table = planted.tucker_table((2, 3, 2), shape=(6, 5, 4))
    serial = RankSearchCV(estimator, per_mode=True, cv=2).fit(table)
    parallel = clone(serial).set_params(n_jobs=2).fit(table)
    assert_allclose(fold_scores(parallel), fold_scores(serial), rtol=1e-9)
