"""Question an object through its public names; record the answers, or check them.

An answer is a scalar, an array, a list of answers, or a dictionary of one entry that
says what it holds. A check asks only what was recorded, so the package may grow.
"""

import html
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Real

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

import skcontingency as sk
from skcontingency.exceptions import UnknownLevelWarning
from skcontingency.stats import AnovaResult, LogLinearTerms

NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
# Methods that fit, construct or configure, or that are asked under another name.
NOT_QUESTIONS = re.compile(
    r"fit|from_|[sg]et_(?!feature)|(auto|without_data)$"
    r"|(get|keys|values|items|count|index)$"
)
# A new fit may take another way to the same model, and may turn an axis round.
OF_THE_ITERATION = {"n_iter_", "margin_error_", "history_", "summary"}
ON_AXES = {"factors_", "coordinates_", "transform", "project"}
OF_RESULTS = "confidence_interval", "common_interval", "pairwise"
ACROSS_AXES = {"core_", "congruence_"}
# These attributes of a search hold times or a function, so they cannot be compared.
UNCOMPARABLE = {"cv_results_", "refit_time_", "scorer_"}


def printed_numbers(text):
    """Return the numbers of a printed table, whatever their format."""
    return np.array(NUMBER.findall(text), dtype=float)


def html_text(thing):
    return html.unescape(re.sub(r"<[^>]*>", " ", thing._repr_html_()))


def frame_numbers(thing, method="to_frame"):
    return dict(getattr(thing, method)("pandas").select_dtypes("number").items())


def with_unseen_level(X):
    """Return a few records, of which the first has a level that no fit saw."""
    rows = np.array(X[:3], dtype=object)
    rows[0, -1] = "unseen" if isinstance(rows[0, -1], str) else 99
    return rows


def model_calls(model, data):
    """Yield the name of each method, a word for the variant, and the arguments."""
    X, y = data["X"], data["y"]
    is_table = isinstance(X, sk.ContingencyTable)
    by_cell = is_table and not isinstance(model, sk.GaloisClassifier)
    rows = X.to_records()[0][::3] if by_cell else X
    inputs = {"": rows}
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        inputs["unseen"] = with_unseen_level(rows)
    for variant, given in inputs.items():
        for name in "transform", "predict", "predict_proba", "score_samples":
            yield name, variant, (given,)
        for name in "predict_log_proba", "decision_function", "term_contributions":
            yield name, variant, (given,)
        records = given if np.ndim(given) == 2 else [[0] * np.ndim(given)]
        yield "conditional_proba", variant, (records, 1)
        yield "impute", variant, (records,)
    yield "score", "", (X, y)
    if isinstance(model, Pipeline):
        return
    for name in "summary", "get_feature_names_out", "reconstruct", "core_consistency":
        yield name, "", ()
    for name in "expected", "parameters", "aic", "bic", "frechet_bounds":
        yield name, "", ()
    for name in "drop1", "add1":
        yield name, "", ()
    yield "reconstruct", "rows", (rows,)
    for kind in 1, 2, 3:
        yield "anova", kind, (kind,)
    yield "means", "", ("N",)
    yield "sample", "", (5,)
    for mode in 0, 2:
        yield "project", mode, (X, mode)
    for kind in "pearson", "deviance", "adjusted", "raw":
        yield "residuals", kind, (kind,)
    for statistic in "pearson", "information":
        yield "test", statistic, (statistic,)
    if isinstance(model, sk.ConditionalPredictor):
        yield "test", "cmh", ("cmh",)
    for term in range(len(getattr(model, "anova_", ()))):
        yield "efficiency_factors", term, (term,)
        yield "covariance", term, (term,)


def round_trip(model, X):
    """Return the points that come back from `inverse_transform`.

    Levels can share a position, so the points are compared and not the labels. The
    absolute values do not depend on the signs of the axes.
    """
    rows = X.to_records()[0][::3] if isinstance(X, sk.ContingencyTable) else X[:9]
    return abs(model.transform(model.inverse_transform(model.transform(rows))))


def questions(thing, data):
    """Return what can be asked besides the attributes, as functions by name."""
    asked = {}
    for method in "to_frame", "core_frame", "rates_frame":
        if hasattr(thing, method) and (data or not isinstance(thing, BaseEstimator)):
            asked[method] = partial(frame_numbers, thing, method)
    if isinstance(thing, BaseEstimator):
        if data and hasattr(thing, "inverse_transform"):
            asked["inverse_transform"] = lambda: round_trip(thing, data["X"])
        return asked | {
            f"{name} {variant}".strip(): partial(getattr(thing, name), *args)
            for name, variant, args in (model_calls(thing, data) if data else ())
            if hasattr(thing, name)
        }
    if isinstance(thing, np.ndarray):
        count = sk.ContingencyTable.from_records
        return {
            "labels": thing.tolist,
            "counted": lambda: count(thing[1:]).levels,
            "modes": lambda: count(thing[1:]).names,
        }
    asked["printed"] = lambda: repr(thing)
    if hasattr(thing, "_repr_html_"):
        asked["html"] = lambda: html_text(thing)
    asked |= {name: getattr(thing, name) for name in OF_RESULTS if hasattr(thing, name)}
    if isinstance(thing, LogLinearTerms):
        asked["covariance"] = lambda: thing.covariance(0)
    if isinstance(thing, sk.ContingencyTable):
        asked |= {
            "to_array": thing.to_array,
            "to_records": thing.to_records,
            "margin": lambda: thing.margin(1, 0).to_array(),
            "merge": lambda: thing.merge(0, 1).to_array(),
            "select": lambda: thing.select({0: [thing.levels[0][0]]}).to_array(),
            "recode": lambda: thing.recode(0, {thing.levels[0][0]: "new"}).to_array(),
            "pool": lambda: thing.pool(thing.total / 4).to_array(),
            "sum": lambda: (thing + thing).to_array(),
            "cell": lambda: thing[tuple(levels[0] for levels in thing.levels)],
            "equal": lambda: thing in {thing.margin(*thing.names)},
        }
    elif isinstance(thing, Mapping):
        asked["items"] = lambda: list(thing.items())
    elif isinstance(thing, AnovaResult):
        asked["items"] = lambda: [thing[row.term].sum_sq for row in thing]
    elif isinstance(thing, Sequence) and not isinstance(thing, str):
        asked["items"] = lambda: list(thing)
    return asked


def public_names(thing, data):
    """Return the names of the public attributes, and those of the public methods."""
    is_model = isinstance(thing, BaseEstimator)
    if isinstance(thing, str | np.ndarray | Pipeline) or (is_model and not data):
        return [], []
    names = [name for name in dir(thing) if not name.startswith("_")]
    methods = [name for name in names if callable(getattr(type(thing), name, None))]
    others = [name for name in names if name not in {*methods, *UNCOMPARABLE}]
    return [name for name in others if name.endswith("_") or not is_model], methods


def unasked_methods(thing, data):
    asked = {question.split()[0] for question in questions(thing, data)}
    methods = [name for name in public_names(thing, data)[1] if hasattr(thing, name)]
    return [
        name for name in methods if not (name in asked or NOT_QUESTIONS.match(name))
    ]


def parameters(model):
    """Return the arguments, with those of a pipeline's steps in place of the steps."""
    return {
        name: value
        for name, value in model.get_params().items()
        if not name.endswith("steps") and not isinstance(value, BaseEstimator)
    }


def ask(thing, asked, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnknownLevelWarning)
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        return asked[name]() if name in asked else getattr(thing, name)


def record(thing, data=None):
    """Return everything that `thing` can be asked, as plain data."""
    if isinstance(thing, list | tuple):
        return list(map(record, thing))
    if isinstance(thing, Pipeline) and not data:
        return {"entries": {0: record(thing[0])}}
    if isinstance(thing, dict):
        return {"entries": {key: record(value) for key, value in thing.items()}}
    if not type(thing).__module__.startswith("skcontingency") and not data:
        if not hasattr(thing, "__array__"):
            return thing
        array = np.array(thing)
        return array if array.ndim and array.dtype != object else record(array.tolist())
    asked, answers = questions(thing, data), {}
    for name in [*public_names(thing, data)[0], *asked]:
        try:
            answer = ask(thing, asked, name)
        except (ValueError, AttributeError) as error:
            is_absent = isinstance(error, AttributeError)
            answers[name] = {"refused": "absent" if is_absent else "value"}
        else:
            answers[name] = record(answer)
    if isinstance(thing, BaseEstimator):
        answers["repr"], answers["get_params"] = repr(thing), record(parameters(thing))
    return {"object": answers}


@contextmanager
def noting(name):
    try:
        yield
    except Exception as error:
        error.add_note(f"in {name!r}")
        raise


def check(thing, recorded, data=None, *, tol=1e-9, refitted=False):
    """Assert that `thing` gives the recorded answers.

    If it was `refitted`, the sign of each axis is free.
    """
    match recorded:
        case {"object": answers}:
            check_object(thing, answers, data, tol, refitted)
        case {"entries": entries}:
            for key, answer in entries.items():
                with noting(key):
                    check(thing[key], answer, tol=tol)
        case list():
            for item, answer in zip(thing, recorded, strict=True):
                check(item, answer, tol=tol)
        case np.ndarray() if recorded.dtype.kind == "f":
            assert np.shape(thing) == recorded.shape
            assert_allclose(thing, recorded, rtol=tol, atol=tol)
        case np.ndarray():
            assert np.asarray(thing).tolist() == recorded.tolist()
        case float():
            assert isinstance(thing, Real)
            assert thing == pytest.approx(recorded, rel=tol, abs=tol, nan_ok=True)
        case _:
            assert thing == recorded, f"{thing!r} was {recorded!r}"


def check_object(thing, answers, data, tol, refitted):
    asked = questions(thing, data)
    for name, recorded in answers.items():
        method = name.split()[0]
        has_signs = method.endswith("_frame") and hasattr(thing, "factors_")
        if refitted and (method in OF_THE_ITERATION or has_signs):
            continue
        with noting(name):
            if isinstance(recorded, dict) and "refused" in recorded:
                is_absent = recorded["refused"] == "absent"
                with pytest.raises(AttributeError if is_absent else ValueError):
                    ask(thing, asked, name)
            elif name == "repr":
                words = re.compile(r"[\w.]+").findall
                assert set(words(recorded)) <= set(words(repr(thing)))
            elif name == "notes":
                assert set(recorded) <= set(ask(thing, asked, name))
            elif name == "get_params":
                check(parameters(thing), recorded, tol=0)
            elif name in ("printed", "html"):
                now, then = map(printed_numbers, (ask(thing, asked, name), recorded))
                check(now, then, tol=1.1e-3)
            else:
                answer = ask(thing, asked, name)
                if refitted and hasattr(thing, "factors_"):
                    if method in ON_AXES:
                        answer = turned_like(answer, recorded)
                    elif method in ACROSS_AXES:
                        answer, recorded = without_signs(answer, recorded)
                check(answer, recorded, tol=tol)


def without_signs(core, recorded):
    """Return the absolute values of a core and of its record.

    A fit of the pairs has a mapping, with one core for each pair of modes.
    """
    if isinstance(core, Mapping):
        items = recorded["object"]["items"]
        return [abs(core[tuple(key)]) for key, _ in items], [abs(x) for _, x in items]
    return abs(core), abs(recorded)


def turned_like(axes, recorded):
    """Give each column the sign that it had."""
    if isinstance(recorded, list):
        return [turned_like(*pair) for pair in zip(axes, recorded, strict=True)]
    return axes * np.where(np.sum(axes * recorded, axis=0) < 0, -1, 1)
