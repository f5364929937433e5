"""Every public docstring is a page of the reference, so it must be valid and true."""

import dataclasses
import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skcontingency
from skcontingency import (
    RankSearchCV,
    TernaryCorrespondence,
    datasets,
    exceptions,
    plot,
    stats,
)
from tests.input.subjects import ESTIMATORS, survey

# These three sets hold the checks that scikit-learn also ignores, in the same places.
IGNORED_EVERYWHERE = {
    "GL01",  # The summary starts on the line of the opening quotes, as in PEP 257.
    "GL02",  # A short docstring may end on the line of its closing quotes.
    "RT02",  # A returned value has a name, so that the text can refer to it.
}
IGNORED_OUTSIDE_CLASS_PAGES = {
    "ES01",  # One sentence can be enough for a function or a method.
    "SA01",  # Related names are listed on the page of the class.
    "EX01",  # The examples of a method are on the page of its class.
}
IGNORED_FOR_ATTRIBUTES = {
    "GL08",  # A property needs no docstring if its class lists it under Attributes.
}

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (skcontingency, stats, plot, datasets, exceptions)
    for name in module.__all__
}
CLASSES = {path: thing for path, thing in PUBLIC.items() if inspect.isclass(thing)}
RESULTS = {path: cls for path, cls in CLASSES.items() if ".stats." in path}
ESTIMATOR_PATHS = [path for path in CLASSES if issubclass(CLASSES[path], BaseEstimator)]


def is_property(cls, name):
    return isinstance(inspect.getattr_static(cls, name), property | cached_property)


def own_members(cls):
    """Return the public methods and properties that this project gives a class."""
    members = []
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        if name.startswith("_") or not owner.__module__.startswith("skcontingency"):
            continue
        # scikit-learn generates the set_*_request methods, with their docstrings.
        if name.startswith("set_") and name.endswith("_request"):
            continue
        if is_property(cls, name) or callable(getattr(cls, name)):
            members.append(name)
    return members


MEMBERS = [(path, name) for path, cls in CLASSES.items() for name in own_members(cls)]


def documented(thing, section):
    """Return the names in one section of a docstring. An entry may have several."""
    entries = NumpyDocString(inspect.getdoc(thing))[section]
    return [name.strip() for entry in entries for name in entry.name.split(",")]


def faults(path, ignored):
    errors = validate(path)["errors"]
    ignored = ignored | IGNORED_EVERYWHERE
    return [f"{code}: {message}" for code, message in errors if code not in ignored]


@pytest.mark.parametrize("path", PUBLIC)
def test_the_docstring_of_a_public_name_is_valid(path):
    if path in RESULTS:
        # Users never call the constructor of a result. Its arguments are the fields,
        # which belong under Attributes and are checked by a test below.
        ignored = {"PR01"}
    elif path in CLASSES:
        ignored = set()
    else:
        ignored = IGNORED_OUTSIDE_CLASS_PAGES
    assert faults(path, ignored) == []


@pytest.mark.parametrize(("path", "name"), MEMBERS)
def test_the_docstring_of_a_method_or_property_is_valid(path, name):
    cls = CLASSES[path]
    ignored = IGNORED_OUTSIDE_CLASS_PAGES
    if is_property(cls, name) and name in documented(cls, "Attributes"):
        ignored = ignored | IGNORED_FOR_ATTRIBUTES
    assert faults(f"{path}.{name}", ignored) == []


def test_no_docstring_of_a_property_hides_its_entry_under_attributes():
    # numpydoc would print the property's first sentence in place of the whole entry.
    hiding = []
    for path, name in MEMBERS:
        member = inspect.getattr_static(CLASSES[path], name)
        is_listed = name in documented(CLASSES[path], "Attributes")
        if is_listed and isinstance(member, property) and member.__doc__:
            hiding.append(f"{path}.{name}")
    assert hiding == []


def test_every_function_and_method_says_what_it_returns():
    # numpydoc cannot see the return statement of a method that a decorator wraps.
    functions = {path: thing for path, thing in PUBLIC.items() if path not in CLASSES}
    for path, name in MEMBERS:
        if not is_property(CLASSES[path], name):
            functions[f"{path}.{name}"] = getattr(CLASSES[path], name)
    silent = [path for path, f in functions.items() if not documented(f, "Returns")]
    assert silent == []


@pytest.mark.parametrize("path", RESULTS)
def test_a_result_documents_exactly_its_fields_and_properties(path):
    cls = RESULTS[path]
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
    else:
        fields = list(cls._fields)
    public = [name for name in fields if not name.startswith("_")]
    properties = [name for name in own_members(cls) if is_property(cls, name)]
    assert sorted(documented(cls, "Attributes")) == sorted(public + properties)


def fits_of(cls):
    """Fit an estimator to a data frame, with its defaults and from ``auto()``."""
    X, y = survey()
    if cls is RankSearchCV:
        # A search has classes only if it ends in a classifier.
        classifier = make_pipeline(TernaryCorrespondence(), LogisticRegression())
        alone = cls(TernaryCorrespondence(), cv=2).fit(X)
        return [alone, cls.auto(classifier, cv=2).fit(X, y)]
    fits = []
    for subject in ESTIMATORS:
        if subject.target is cls:
            target = subject.y(X, y)
            fits += [cls().fit(X, target), cls.auto().fit(X, target)]
    return fits


def fitted_attributes(estimator):
    names = [name for name in dir(estimator) if not name.startswith("_")]
    return {name for name in names if name.endswith("_") and hasattr(estimator, name)}


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.ContingencyWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("path", ESTIMATOR_PATHS)
def test_an_estimator_documents_exactly_its_fitted_attributes(path):
    cls = CLASSES[path]
    found = set().union(*map(fitted_attributes, fits_of(cls)))
    assert {"n_features_in_", "feature_names_in_"} <= found
    assert sorted(documented(cls, "Attributes")) == sorted(found)


@pytest.mark.parametrize(
    "path", [path for path in ESTIMATOR_PATHS if CLASSES[path] is not RankSearchCV]
)
def test_an_estimator_lists_the_arguments_that_auto_sets(path):
    cls = CLASSES[path]
    defaults = cls().get_params()
    changed = [
        f"``{name}={value!r}``".replace("'", '"')
        for name, value in cls.auto().get_params().items()
        if value != defaults[name]
    ]
    assert changed
    assert [argument for argument in changed if argument not in cls.__doc__] == []


def test_every_stated_default_is_that_of_the_signature():
    things = {
        path: thing for path, thing in PUBLIC.items() if ".exceptions." not in path
    }
    for path, name in MEMBERS:
        if not is_property(CLASSES[path], name):
            things[f"{path}.{name}"] = getattr(CLASSES[path], name)

    wrong = []
    for path, thing in things.items():
        parameters = inspect.signature(thing).parameters
        for entry in NumpyDocString(inspect.getdoc(thing))["Parameters"]:
            _, _, stated = entry.type.partition("default=")
            for name in entry.name.split(", "):
                default = parameters[name.lstrip("*")].default
                # The text is evaluated, because a default may be written as 2**25.
                value = eval(stated) if stated else inspect.Parameter.empty
                if value != default:
                    wrong.append(f"{path}: {name}")
    assert wrong == []
