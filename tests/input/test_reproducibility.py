"""Results depend on the data alone, which are left as they were, and shown as typed."""

import html
import os
import pickle
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from skcontingency import ContingencyTable, NoInteractionFit, split_counts
from skcontingency.stats import independence_test
from tests.input.subjects import (
    ESTIMATORS,
    SUBJECTS,
    TABLE_SUBJECTS,
    assert_same,
    each,
    output,
    relabel,
    survey,
)

X, Y = survey()
EVERY_RESULT = """
import numpy as np
from tests.input.subjects import CONTAINERS, SUBJECTS, survey

X, y = survey()
for subject in SUBJECTS:
    for data in (CONTAINERS["list"](X), CONTAINERS["polars"](X)):
        result = subject.run(data, y)
        print(result.summary() if subject.is_estimator else result)
        print([np.asarray(x).tolist() for x in subject.numbers(data, y, rows=data)])
"""


def with_random_starts(subject):
    return subject.given(n_init=3) if "n_init" in subject.params else subject


@pytest.mark.slow
def test_the_hash_seed_changes_nothing():
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", EVERY_RESULT],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert b"Kullback's split" in first
    assert first == second


def global_state():
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


@each(SUBJECTS)
def test_the_global_random_state_is_neither_read_nor_changed(subject):
    subject, before = with_random_starts(subject), global_state()
    first = subject.numbers(X, Y, rows=X)
    assert global_state() == before
    np.random.random(), random.random()  # noqa: NPY002
    assert_same(subject.numbers(X, Y, rows=X), first, tol=0)


@pytest.mark.parametrize("seed", [0, None])
def test_random_draws_leave_the_global_state_alone(seed):
    before = global_state()
    split_counts(X, random_state=seed)
    independence_test(X, n_resamples=9, random_state=seed)
    NoInteractionFit().fit(X).sample(5, random_state=seed)
    assert global_state() == before


def frozen(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


@each(SUBJECTS)
def test_read_only_arrays_work(subject):
    codes = np.unique(X.to_numpy(str), return_inverse=True)[1].reshape(X.shape)
    weights = frozen(np.ones(len(X)))
    for data in map(frozen, (X.to_numpy(str), X.to_numpy(object), codes, codes + 0.5)):
        found = subject.numbers(data, frozen(Y * 1.0), weights, rows=data)
        assert_same(found, subject.numbers(X, Y, rows=X))


@each(SUBJECTS)
def test_a_frame_is_left_as_it_was(subject):
    frame = relabel(X, "a", ["p", "q", None], "category").assign(w=2.0)
    copy = frame.copy(deep=True)
    subject.numbers(frame, Y, "w", rows=frame)
    assert frame.equals(copy)


@each(TABLE_SUBJECTS)
def test_a_stack_is_neither_changed_nor_kept(subject):
    stack = ContingencyTable.from_records(X).to_array()
    original = frozen(stack)
    expected = subject.numbers(original, rows=original)
    result = subject.run(stack)
    stack[:] = 1
    placed = [output(result, original)] if subject.is_estimator else []
    assert_same([*subject.read(result), *placed], expected)


HOSTILE = ["<b>", "$5-$10", "_other & <i>"]
MARKED_UP = relabel(relabel(X, "a", HOSTILE), "c", HOSTILE).add_prefix("<u>")


def assert_shown_as_typed(shown):
    text, page = repr(shown), shown._repr_html_()
    assert "mathjax_ignore" in page
    for markup in ("<u>", *HOSTILE):
        assert page.count(html.escape(markup)) == text.count(markup)
    assert not any(tag in page for tag in ("<b>", "<i>", "<u>"))
    return text


@each(SUBJECTS)
def test_results_escape_labels(subject):
    result = subject.run(MARKED_UP, Y)
    assert "<u>" in assert_shown_as_typed(
        result.summary() if subject.is_estimator else result
    )


@each([s for s in ESTIMATORS if s.name != "NoInteractionFit"])
def test_summaries_show_levels_as_typed(subject):
    summary = subject.run(MARKED_UP, Y).summary()
    assert all(label in summary for label in HOSTILE)


def test_the_parts_of_results_escape_labels():
    model = NoInteractionFit().fit(MARKED_UP)
    strata = independence_test(MARKED_UP, given=0).strata
    table = ContingencyTable.from_records(MARKED_UP)
    for shown in (table, model.expected(), model.parameters(), strata, strata["<b>"]):
        assert "<b>" in assert_shown_as_typed(shown)
