"""What an earlier release stored still opens, and answers as it did then."""

import pickle
import re
from decimal import Decimal

import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from tests.stored import CORRECTED_RELEASES, load, read_cases, read_first
from tests.stored.additions import leave_out_additions
from tests.stored.answers import check, parameters, record
from tests.stored.cases import fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::skcontingency.exceptions.DroppedRecordsWarning",
)

CASES = read_cases()
STORED = [(name, state) for name, case in CASES.items() for state in case["pickles"]]
MODELS = [pair for pair in STORED if "repr" in CASES[pair[0]]["answers"]["object"]]
# A model that was used has the most to forget.
FITTED = [
    (name, state)
    for name, state in MODELS
    if state != "fresh" and "score" in CASES[name]["answers"]["object"]
]


@pytest.fixture(autouse=True)
def without_later_additions(request, monkeypatch):
    # A test without the name of a case reads the first fixture, of version 0.1.0.
    has_name = "name" in request.fixturenames
    if not has_name or request.getfixturevalue("name").startswith(CORRECTED_RELEASES):
        leave_out_additions(monkeypatch)


def printed_words(text):
    """Split each line into words. Version 0.1.0 printed 1.0000 as 1."""
    lines = [line.split() for line in text.splitlines()]
    return [[word.removesuffix(".0000") for word in line] for line in lines]


def is_same_word(new, old):
    """Tell whether a word is unchanged, or is the same number with more decimals."""
    if new == old:
        return True
    if not all(re.fullmatch(r"-?\d+\.\d+", word) for word in (new, old)):
        return False
    new, old = Decimal(new), Decimal(old)
    has_more_decimals = new.as_tuple().exponent < old.as_tuple().exponent
    return has_more_decimals and new.quantize(old) == old


def test_a_number_may_only_gain_decimals():
    assert is_same_word("138.2898", "138.29")
    assert not is_same_word("138.2798", "138.29")
    assert not is_same_word("7.99", "7.9900")


def test_first_fixture_answers_as_before():
    stored = read_first()
    for thing, text in stored["printable"]:
        lines = zip(printed_words(repr(thing)), printed_words(text), strict=True)
        for new_words, old_words in lines:
            for new, old in zip(new_words, old_words, strict=True):
                assert is_same_word(new, old), f"{new} was {old}"
    for model, X, answer in stored["models"]:
        assert_allclose(model.transform(X), answer, atol=1e-10)
        assert model.summary()
        assert len(model.get_feature_names_out()) == answer.shape[1]


def test_every_object_of_the_first_fixture_has_answers():
    n_objects = sum(map(len, read_first().values()))
    assert sum(state == "first" for _, state in STORED) == n_objects


@pytest.mark.parametrize(("name", "state"), STORED)
def test_answers_as_before_and_when_stored_again(name, state):
    thing, data = load(CASES[name], state)
    check(thing, CASES[name]["answers"], data)
    if state != "fresh":
        check(pickle.loads(pickle.dumps(thing)), CASES[name]["answers"], data)


@pytest.mark.parametrize(("name", "state"), MODELS)
def test_model_prints_clones_and_takes_parameters(name, state):
    model, _ = load(CASES[name], state)
    copy = clone(model)
    assert repr(copy) == repr(model)
    assert parameters(copy) == parameters(model)
    with pytest.raises(NotFittedError):
        check_is_fitted(copy)
    key = next(key for key in parameters(model) if key.endswith("handle_unknown"))
    changed = parameters(model) | {key: "error"}
    assert parameters(model.set_params(**changed)) == changed


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
@pytest.mark.parametrize(("name", "state"), FITTED)
@pytest.mark.filterwarnings("ignore:Zeros have saturated")
@pytest.mark.slow
def test_model_refits_like_a_new_one_and_as_before(name, state):
    model, data = load(CASES[name], state)
    new = fit(clone(model), data)
    model = fit(model, data)
    check(model, record(new, data), data)
    # Iterations stop on the objective, so the factors have half of its digits.
    tol = 1e-4 if hasattr(model, "n_init") else 1e-7
    check(model, CASES[name]["answers"], data, tol=tol, refitted=True)
