"""A stripped model holds no records, and answers as before or says why it cannot."""

import io
import pickle
from functools import partial

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_regressor

import skcontingency as sk
from skcontingency import plot
from skcontingency._decomposition.kernels.cell_functions import ProjectionModel
from skcontingency.datasets import load_bird_strikes, load_words
from skcontingency.exceptions import RareLevelWarning
from tests.stored import load, read_cases
from tests.stored.answers import ask, public_names, questions, record
from tests.stored.cases import fit, models, training

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::skcontingency.exceptions.ContingencyWarning",
)

REFUSAL = "needs the training records, but without_data() removed them"
# These may never be refused, whatever the model is.
ALWAYS_ANSWERED = (
    *("transform", "predict", "predict_proba", "score_samples", "conditional_proba"),
    *("summary", "get_feature_names_out", "term_contributions"),
)
CLASSES = [
    kind
    for kind in map(vars(sk).get, sk.__all__)
    if isinstance(kind, type) and issubclass(kind, BaseEstimator)
]


def every_estimator():
    """Return each estimator with its defaults and from auto(), and the other modes."""
    found = {"RankSearchCV": sk.RankSearchCV(sk.TernaryCorrespondence(), [2], cv=2)}
    for kind in set(CLASSES) - {sk.RankSearchCV}:
        found[kind.__name__] = kind()
        found[f"{kind.__name__}.auto"] = kind.auto()
    found["hosvd"] = sk.TuckerThreeMode(solver="hosvd")
    found["interaction"] = sk.CarrollChangCP(1, decompose="interaction")
    for model in found.values():
        quick = {"n_init": 1, "max_iter": 20}
        if "n_init" in model.get_params():
            model.set_params(**quick)
    return dict(sorted(found.items()))


ESTIMATORS = every_estimator()
each_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def frame(n_rows):
    """Return five associated columns, in which most rows are unique, and a class."""
    rng = np.random.default_rng(0)
    shared = rng.integers(5, size=n_rows)
    noise = rng.integers(5, size=(5, n_rows))
    codes = np.where(rng.random((5, n_rows)) < 0.3, shared, noise)
    X = pd.DataFrame(dict(zip("abcde", np.array(list("pqrst"))[codes], strict=True)))
    return X, (codes[0] < 2).astype(int)


def fitted(name, n_rows):
    model = clone(ESTIMATORS[name])
    X, y = frame(n_rows)
    if is_regressor(model):
        y = y + np.random.default_rng(1).normal(size=n_rows)
    return model.fit(X, y), training(X, y)


def output(model, X):
    return model.transform(X) if hasattr(model, "transform") else model.predict(X)


def parts_of(thing, visited):
    """Yield every object that a pickle of `thing` holds."""
    if id(thing) in visited or isinstance(thing, type):
        return
    visited[id(thing)] = thing
    yield thing
    if isinstance(thing, dict):
        children = [*thing, *thing.values()]
    elif isinstance(thing, list | tuple | set | frozenset):
        children = list(thing)
    elif isinstance(thing, np.ndarray):
        children = thing.ravel().tolist() if thing.dtype == object else []
    else:
        children = list(getattr(thing, "__dict__", {}).values())
    for child in children:
        yield from parts_of(child, visited)


def lengths_in(model):
    """Return the length of each sequence, and of each side of each array."""
    lengths = set()
    for part in parts_of(pickle.loads(pickle.dumps(model)), {}):
        if isinstance(part, np.ndarray) or sparse.issparse(part):
            lengths.update(part.shape)
        elif isinstance(part, list | tuple | dict):
            lengths.add(len(part))
    return lengths


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif np.asarray(theirs).dtype.kind == "f":
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11)
    else:
        assert_array_equal(ours, theirs)


def answer(model, asked, name):
    """Return an answer as plain data, or the error that was raised in its place."""
    try:
        found = ask(model, asked, name)
    except (ValueError, AttributeError, TypeError) as error:
        return error
    return repr(found) if isinstance(found, BaseEstimator) else record(found)


def is_shortened(model, name):
    """Tell whether a stripped model leaves out the part that needs the records."""
    if isinstance(model, sk.NoInteractionFit):
        return name == "to_frame"
    if isinstance(model, sk.ConditionalPredictor):
        return name == "summary"
    is_partition = isinstance(model, sk.GaloisClassifier) and not hasattr(
        model, "rules_"
    )
    return is_partition and name == "summary"


def check_shortened(new, old):
    """Check that a summary has only old words, or that a frame has only old columns."""
    if isinstance(old, str):
        assert set() < set(new.split()) <= set(old.split())
    else:
        assert_same(new, {"expected": old["expected"]} | {k: old[k] for k in new})


def check_answers(model, data):
    """Compare every public attribute and method. Return the names that are refused."""
    before = pickle.dumps(model)
    stripped = pickle.loads(pickle.dumps(model.without_data()))
    assert pickle.dumps(model) == before
    asked = questions(model, data)
    asked_again = questions(stripped, data)
    refused = set()
    for name in [*public_names(model, data)[0], *asked]:
        if name == "scorer_":
            continue
        old = answer(model, asked, name)
        new = answer(stripped, asked_again, name)
        if isinstance(new, Exception) and REFUSAL in str(new):
            assert name.split()[0] not in ALWAYS_ANSWERED, name
            refused.add(name.split()[0])
        elif isinstance(old, Exception):
            assert str(new) == str(old), name
        else:
            assert not isinstance(new, Exception), f"{name}: {new!r}"
            if is_shortened(model, name):
                check_shortened(ask(stripped, asked_again, name), asked[name]())
            else:
                assert_same({name: new}, {name: old})
    return refused


# With its defaults, ConditionalPredictor predicts from the combinations of columns that
# it saw, so it must keep them. A test below checks that it says so.
@pytest.mark.parametrize("name", [x for x in ESTIMATORS if x != "ConditionalPredictor"])
def test_no_record_survives_and_the_size_does_not_follow_the_rows(name):
    model, data = fitted(name, 7010)
    stripped = model.without_data()
    if isinstance(model, sk.NoInteractionFit):
        # With fewer rows, margins="auto" would choose fewer margins.
        model.set_params(margins=model.margins_)
    of_a_tenth = model.fit(data["X"][:701], data["y"][:701]).without_data()
    # A list of the 7,010 rows, or of their 2,400 distinct values, would be longer than
    # any table of a model's parameters.
    assert len(data["X"].drop_duplicates()) > 2000
    assert max(lengths_in(stripped)) < 1000
    assert len(pickle.dumps(stripped)) < 1.25 * len(pickle.dumps(of_a_tenth))


@each_estimator
def test_every_answer_is_the_same_or_is_refused(name):
    check_answers(*fitted(name, 300))


CASES = {name: (model, data) for name, model, data in models() if name != "pipeline"}
STORED = read_cases()
RELEASED = [
    (name, state)
    for name, case in STORED.items()
    for state in case["pickles"]
    if "transform" in case["answers"]["object"] and "pipeline" not in name
    if state != "fresh" or len(case["pickles"]) == 1
]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_every_option_answers_the_same_or_refuses(name):
    model, data = CASES[name]
    model = clone(model)
    fit(model, data)
    check_answers(model, data)


@pytest.mark.parametrize(("name", "state"), RELEASED)
@pytest.mark.slow
def test_a_model_of_an_earlier_release_can_be_stripped(name, state):
    model, data = load(STORED[name], state)
    check_answers(model, data)
    for part in parts_of(model.without_data(), {}):
        if type(part).__name__ == "Counts" and part.n_occupied:
            # Its results and its predictions are made of two-way margins.
            assert isinstance(model, sk.ConditionalPredictor)
            assert part.ndim == 2
        assert type(part).__name__ not in ("Training", "Design")


@each_estimator
def test_a_refit_restores_everything(name):
    model, data = fitted(name, 120)
    refitted = model.without_data().fit(data["X"], data["y"])
    asked = questions(refitted, data)
    for question in [*public_names(model, data)[0], *asked]:
        assert REFUSAL not in str(answer(refitted, asked, question))
    assert_allclose(output(refitted, data["X"]), output(model, data["X"]))


def through_joblib(model):
    file = io.BytesIO()
    joblib.dump(model, file)
    return joblib.load(io.BytesIO(file.getvalue()))


def through_skops(model):
    skops = pytest.importorskip("skops.io")
    stored = skops.dumps(model)
    return skops.loads(stored, trusted=skops.get_untrusted_types(data=stored))


@each_estimator
@pytest.mark.parametrize("store", [through_joblib, through_skops])
def test_a_stripped_model_can_be_stored(name, store):
    model, data = fitted(name, 120)
    stripped = model.without_data()
    loaded = store(stripped)
    for method in ("transform", "predict"):
        if hasattr(model, method):
            expected = getattr(model, method)(data["X"])
            assert_same(getattr(loaded, method)(data["X"]), expected)
    assert loaded.summary() == stripped.summary()
    assert loaded.without_data().summary() == stripped.summary()


@pytest.mark.parametrize("solver", ["ternary", "hosvd", "hooi"])
def test_new_slices_may_fill_a_level_that_was_empty(solver):
    stack = np.random.default_rng(0).poisson(3, size=(9, 4, 3)).astype(float)
    stack[:6, 1] = 0
    stack[8] = 0
    model = sk.TernaryCorrespondence(shrinkage=2, handle_unknown="ignore")
    if solver != "ternary":
        model = sk.TuckerThreeMode(solver=solver, handle_unknown="ignore")
    stripped = model.fit(stack[:6]).without_data()
    assert_allclose(stripped.transform(stack), model.transform(stack), atol=1e-12)
    assert stripped.score(stack) == pytest.approx(model.score(stack))


def test_a_large_core_is_not_stored():
    X, _ = frame(2000)
    X = X.join(X.shift(1, fill_value="p").add_suffix("2"))
    model = sk.TernaryCorrespondence(4).fit(X)
    stripped = model.without_data()
    assert len(pickle.dumps(stripped)) < 50_000
    assert_array_equal(stripped.transform(X), model.transform(X))
    with pytest.raises(ValueError, match=r"core this large.*without_data"):
        stripped.score(X)


@pytest.mark.parametrize("alpha", [0, 1])
def test_a_log_linear_fit_does_not_store_its_list_of_cells(alpha):
    X, _ = frame(60)
    model = sk.NoInteractionFit(2, alpha=alpha).fit(X)
    stripped = model.without_data()
    assert_allclose(stripped.score_samples(X), model.score_samples(X))
    # Using the model has listed the cells again, but only in a cache.
    for part in parts_of(pickle.loads(pickle.dumps(stripped)), {}):
        if type(part).__name__ == "Potential":
            assert len(part.modes) <= 2


def test_pruned_rules_keep_only_the_numbers_near_their_bounds():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"pay": rng.normal(size=3000), "age": rng.random(3000)})
    X["day"] = pd.to_datetime(rng.integers(10**5, size=3000) * 60, unit="s")
    y = (X.pay > 0.3) & (X.age < 0.6) & (X.day > "1970-01-20")
    model = sk.GaloisClassifier.auto().fit(X[:2000], y[:2000])
    stripped = model.without_data()
    assert max(lengths_in(stripped)) < 100
    assert_array_equal(stripped.transform(X), model.transform(X))
    assert check_answers(model, training(X, y)) == {"labels_", "removed_"}
    with pytest.raises(ValueError, match="score without y needs the training records"):
        stripped.score(X)


def test_an_intent_that_is_one_record_draws_a_warning():
    model = sk.GaloisClassifier().fit(load_words())
    with pytest.warns(RareLevelWarning, match="2 of the 4 closed sets have a support"):
        model.without_data()


def test_joint_strata_of_one_record_draw_a_warning():
    X, y = frame(300)
    model = sk.ConditionalPredictor().fit(X, y)
    sizes = X.value_counts(list("bcde"))
    message = f"{(sizes == 1).sum()} of the {len(sizes)} combinations"
    with pytest.warns(RareLevelWarning, match=message):
        model.without_data()


def test_a_large_shrunken_anova_is_summarised_without_its_tests(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.integers(1200, size=(6000, 2))
    model = sk.WilkinsonANOVA(shrinkage=5).fit(X, rng.normal(size=6000))
    monkeypatch.delattr("skcontingency._anova.experiment.analyse")
    assert "The tests are left out" in model.summary()
    assert model.without_data().summary() == model.summary()


def test_a_ternary_fit_of_high_rank_is_summarised_without_its_core(monkeypatch):
    model = sk.TernaryCorrespondence(8, shrinkage="auto").fit(load_bird_strikes()[0])
    monkeypatch.delattr(ProjectionModel, "core")
    monkeypatch.delattr(ProjectionModel, "_by_pairs")
    assert "The explained part is left out" in model.summary()
    assert model.without_data().summary() == model.summary()


@pytest.mark.parametrize(
    "name",
    ["TernaryCorrespondence", "TuckerThreeMode.auto", "MultipleCorrespondence"],
)
@pytest.mark.slow
def test_a_stripped_decomposition_is_drawn_as_before(name):
    model, _ = fitted(name, 120)
    for draw in (
        partial(plot.FactorMapDisplay.from_estimator, layout="panels"),
        plot.InertiaDisplay.from_estimator,
    ):
        old, new = (drawn_points(draw(each)) for each in (model, model.without_data()))
        assert_same(new, old)
    display = plot.FactorMapDisplay.from_estimator(model.without_data())
    assert "keeps no two-way margins" in display.note
    plt.close("all")


def drawn_points(display):
    axes = display.figure_.axes
    points = [line.get_xydata() for ax in axes for line in ax.lines]
    points += [dots.get_offsets() for ax in axes for dots in ax.collections]
    points += [bar.get_verts() for ax in axes for bar in ax.patches]
    assert points
    return list(map(np.asarray, points))


@each_estimator
def test_one_row_is_transformed_as_it_is_among_many(name):
    # A few rows take another path through the lookups than many do.
    model, data = fitted(name, 300)
    X = data["X"].copy()
    X.loc[0, "a"] = "new"
    together = output(model, X)
    for row in range(3):
        assert_allclose(output(model, X[row : row + 1])[0], together[row], atol=1e-12)


@each_estimator
def test_progress_is_printed_only_if_verbose(name, capsys):
    model, data = fitted(name, 120)
    assert not capsys.readouterr().out
    model.set_params(verbose=1).fit(data["X"], data["y"])
    assert f"[{type(model).__name__}] " in capsys.readouterr().out
