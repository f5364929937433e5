"""What the summaries say about the core, the ends of the axes and CP's shares."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    MultipleCorrespondence,
    TuckerThreeMode,
)
from skcontingency.datasets import load_hair_eye_color

STUDENTS = load_hair_eye_color()


def section(summary, title):
    """Return the lines under the title and the header of one section."""
    (text,) = (part for part in summary.split("\n\n") if part.startswith(title))
    return [" ".join(line.split()) for line in text.splitlines()[2:]]


@pytest.mark.parametrize("decompose", ["total", "interaction", "ratio", "raw"])
def test_the_core_frame_labels_each_entry_and_gives_its_share(decompose):
    model = TuckerThreeMode(decompose=decompose).fit(STUDENTS)
    frame = model.core_frame("pandas")
    axes = frame[["hair", "eye", "sex"]].to_numpy() - 1
    assert len(set(map(tuple, axes))) == model.core_.size
    assert_allclose(frame["value"], model.core_[tuple(axes.T)])
    assert frame["share"].is_monotonic_decreasing
    # Pearson's chi-square is 164.9247 in R, and the ratios also hold independence.
    totals = {
        "total": 164.9247 / 592,
        "interaction": 17.1108 / 592,
        "ratio": 164.9247 / 592 + 1,
        "raw": np.sum(STUDENTS.to_array() ** 2),
    }
    assert_allclose(frame["share"], frame["value"] ** 2 / totals[decompose], rtol=1e-5)


def test_the_core_frame_of_the_pairs_names_two_modes():
    model = TuckerThreeMode(3, decompose="pairs").fit(STUDENTS)
    frame = model.core_frame("pandas")
    assert len(frame) == 3 * 3 + 3 + 3
    for a, i, b, j, value, _ in frame.itertuples(index=False):
        assert value == model.core_[a, b][i - 1, j - 1]
    assert frame["share"].sum() == pytest.approx(1)
    assert model.core_frame("polars").columns == list(frame.columns)


@pytest.mark.parametrize(
    ("decompose", "name"),
    [("total", "hair 1 x eye 1 x sex 1"), ("pairs", "hair 1 x eye 1")],
)
def test_the_summary_says_what_the_largest_entry_links(decompose, name):
    model = TuckerThreeMode(decompose=decompose).fit(STUDENTS)
    first = section(model.summary(), "Largest entries of the core")[0]
    assert first.startswith(name) and "Blond & Blue" in first
    assert f"{model.core_frame('pandas')['share'][0]:.3f}" in first
    ends = section(model.summary(), "Levels at each end")
    assert ends[:2] == ["hair 1 + Blond", "- Black, Brown"]


@pytest.mark.parametrize("seed", range(5))
def test_an_entry_raises_the_cell_that_it_gives_as_an_example(seed):
    counts = np.random.default_rng(seed).poisson(30, (4, 4, 4))
    model = TuckerThreeMode(decompose="interaction").fit(
        ContingencyTable.from_array(counts)
    )
    entries = model.core_frame("pandas").to_numpy()
    lines = section(model.summary(), "Largest entries of the core")
    for line, (*axes, value, _) in zip(lines[:3], entries, strict=False):
        cell = tuple(map(int, re.findall(r"x\d=(\d)", line)))
        assert len(cell) == 3
        vectors = [
            np.sign(factors[:, int(axis) - 1]) * shares[:, int(axis) - 1]
            for factors, shares, axis in zip(
                model.factors_, model.contributions_, axes, strict=True
            )
        ]
        added = value * np.einsum("i,j,k->ijk", *vectors)
        assert added[cell] == added.max()


def test_a_wide_summary_starts_with_the_levels_that_make_each_axis():
    X = np.random.default_rng(0).integers(2, size=(400, 8))
    X[:, 5] = X[:, 2]
    ends = section(MultipleCorrespondence(1).fit(X).summary(), "Levels at each end")
    named = [set(line.replace(",", "").split()) for line in ends]
    assert any({"x2=0", "x5=0"} <= words for words in named)
    assert any({"x2=1", "x5=1"} <= words for words in named)


def test_the_headings_are_explained():
    summary = MultipleCorrespondence().fit(STUDENTS).summary()
    assert "\ncontrib: the share of" in summary and "\ncos2: the share of" in summary


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DegeneracyWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_cp_explains_shares_above_one_and_its_advice_works():
    a, b = np.eye(2)
    # This array has rank 3, and two large components that cancel approximate it.
    array = sum(np.einsum("i,j,k", *x) for x in [(a, a, b), (a, b, a), (b, a, a)])
    model = CarrollChangCP(decompose="raw", n_init=1, max_iter=200).fit(array)
    size = model.axis_inertia_ratio_[0].sum()
    assert size > 1 and "A larger alpha, such as 0.01" in model.summary()
    assert model.set_params(alpha=0.01).fit(array).axis_inertia_ratio_[0].sum() < size
    assert "100%, because" not in CarrollChangCP(1).fit(STUDENTS).summary()


def test_cp_says_what_to_use_in_place_of_an_automatic_alpha():
    with pytest.raises(ValueError, match=r"use shrinkage='auto'.*use alpha=0\.01"):
        CarrollChangCP(alpha="auto").fit(STUDENTS)
