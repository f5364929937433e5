"""On random tables, results ignore how the data are written down."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.input.strategies import HONEST_WARNINGS, QUICK, SEEDS, frequencies, variants
from tests.input.subjects import (
    CONTAINERS,
    SUBJECTS,
    assert_same,
    each,
    output,
    relabel,
)

pytestmark = HONEST_WARNINGS
NAMES = [[0, 1, 2, 3], list("pqrs"), [-1.5, 0.0, 2.5, 1e9], ["é", "Z", "10", "9"]]
# The fits stop within this of an optimum, from starts that follow the labels.
SOLVER_ERROR = 1e-5


def fits(subject, data):
    """Draw the parameters and a frequency frame, and give what they lead to."""
    return data.draw(variants(subject)), *data.draw(frequencies())


@each(SUBJECTS)
@QUICK
@given(data=st.data(), seed=SEEDS)
def test_row_order(subject, data, seed):
    subject, X, y, weights = fits(subject, data)
    order = np.random.default_rng(seed).permutation(len(X))
    shuffled = subject.numbers(X.iloc[order], y[order], weights[order], X)
    assert_same(shuffled, subject.numbers(X, y, weights, X))


@each(SUBJECTS)
@QUICK
@given(data=st.data(), container=st.sampled_from(list(CONTAINERS)))
def test_container(subject, data, container):
    subject, X, y, weights = fits(subject, data)
    for column in X:
        X = relabel(X, column, [*data.draw(st.sampled_from(NAMES))[:3], None])
    other = CONTAINERS[container](X)
    expected = subject.numbers(X, y, weights, X)
    assert_same(subject.numbers(other, y, weights, other), expected)


@each(SUBJECTS)
@QUICK
@given(data=st.data(), seed=SEEDS)
def test_splitting_weights_across_rows(subject, data, seed):
    subject, X, y, weights = fits(subject, data)
    part = weights * np.random.default_rng(seed).integers(9, size=len(X)) / 8
    split = pd.concat([X, X]), np.tile(y, 2), np.append(part, weights - part)
    assert_same(subject.numbers(*split, X), subject.numbers(X, y, weights, X))


@each(SUBJECTS)
@QUICK
@given(data=st.data())
def test_relabelling(subject, data):
    subject, X, y, weights = fits(subject, data)
    renamed = X
    for column in X:
        labels = data.draw(st.sampled_from(NAMES).flatmap(st.permutations))
        renamed = relabel(renamed, column, labels)
    assert_same(
        identified(subject, renamed, y, weights),
        identified(subject, X, y, weights),
        SOLVER_ERROR,
    )


@each(SUBJECTS)
@QUICK
@given(data=st.data(), order=st.permutations("abc"))
def test_permuting_the_modes(subject, data, order):
    subject, X, y, weights = fits(subject, data)
    subject = subject.given(**subject.by_name)
    assert_same(
        identified(subject, X[order], y, weights),
        identified(subject, X, y, weights),
        SOLVER_ERROR,
    )


def identified(subject, X, y, weights):
    """Add what is said of each row, where no choice among tied axes affects it."""
    result = subject.run(X, y, weights)
    numbers = subject.read(result)
    if subject.name == "NoInteractionFit":
        numbers.append(result.score_samples(X))
    elif subject.name == "WilkinsonANOVA-y":
        numbers.append(output(result, X))
    elif subject.name == "GaloisClassifier-y":
        numbers.append(result.predict(X))
    elif subject.name == "ConditionalPredictor-y":
        numbers.append([result.forecast_[cell] for cell in zip(X.a, y, strict=True)])
    return numbers


@each([s for s in SUBJECTS if hasattr(s.target, "inverse_transform")])
@pytest.mark.parametrize("order", [(1, 2, 0), (0, 2, 1)])
def test_without_ties_even_the_signs_follow_the_levels_and_modes(subject, order):
    counts = np.random.default_rng(0).poisson(
        np.arange(60).reshape(3, 4, 5) % 7 * 9 + 2
    )
    model = subject.run(counts)
    moved = subject.run(counts[::-1, ::-1, ::-1].transpose(order))
    expected = [model.coordinates_[mode][::-1] for mode in order]
    assert_same(moved.coordinates_, expected, SOLVER_ERROR)
