"""A `blocks` argument that does not describe the experiment is pointed out."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skcontingency import WilkinsonANOVA
from skcontingency._anova.block_checks import names_subjects
from skcontingency.exceptions import SuspiciousInputWarning
from tests._anova.naive import R_CASES, grid, r_model

EQUAL = [10, 11, 20, 22, 30, 30, 40, 43, 42, 47, 12, 18, 33, 37, 21, 28]
UNEQUAL = [10, 11, 20, 22, 30, 30, 42, 47, 12, 18, 33, 37, 21, 28]
GAINS = np.array([3, -2, 4, -1, 2, 0])


def numbered_in_groups(sizes, columns=("group", "subject", "time")):
    rows = [
        (group, subject + 1, time)
        for group, size in zip(["control", "treated"], sizes, strict=True)
        for subject in range(size)
        for time in ["before", "after"]
    ]
    return pd.DataFrame(rows, columns=list(columns))


def trials(n_trials, name="subject"):
    subject, task, _ = grid(6, 2, n_trials).T
    noise = np.tile([-0.5, 0.5], len(task) // 2)
    X = pd.DataFrame({name: subject, "task": task})
    return X, 2 * subject + GAINS[subject] * task + noise


def advised(model):
    """Return the formulas that the notes of the table name."""
    return re.findall(r"blocks='([^']*)'", " ".join(model.anova_.notes))


@pytest.mark.parametrize(
    ("sizes", "y", "statistic"), [((4, 4), EQUAL, 58.8), ((3, 4), UNEQUAL, 63.776)]
)
@pytest.mark.parametrize("group", ["group", "drug"])
def test_subjects_numbered_from_one_in_each_group(sizes, y, statistic, group):
    """The statistics are those of R's aov with Error(group:subject)."""
    X = numbered_in_groups(sizes, [group, "subject", "time"])
    model = WilkinsonANOVA(f"{group}*time", blocks="subject")
    with pytest.warns(SuspiciousInputWarning, match=f"blocks='{group}:subject'"):
        model.fit(X, y)
    model.set_params(blocks=advised(model)[-1]).fit(X, y)
    assert model.anova_["time"].statistic == pytest.approx(statistic, rel=1e-4)
    assert not advised(model)


def test_the_names_are_enough_when_the_subjects_are_alike():
    X = numbered_in_groups((4, 4), ["Sex", "Participant ID", "time"])
    y = np.random.default_rng(0).normal(size=len(X))
    model = WilkinsonANOVA("Sex*time", blocks="`Participant ID`/time")
    with pytest.warns(SuspiciousInputWarning, match="numbered separately"):
        model.fit(X, y)
    assert advised(model) == ["Sex:`Participant ID` + Sex:`Participant ID`:time"]
    assert not advised(model.set_params(blocks=advised(model)[0]).fit(X, y))


def test_the_data_are_enough_for_a_note_when_the_names_say_nothing():
    model = WilkinsonANOVA("a*b", blocks="k")
    model.fit(numbered_in_groups((4, 4), "akb"), EQUAL)
    assert advised(model) == ["k/a", "a:k"]
    for shown in model.summary(), model.anova(2), model.means("b"):
        assert "blocks='a:k'" in str(shown)


@pytest.mark.parametrize("n_trials", [2, 10])
def test_several_trials_in_each_condition(n_trials):
    X, y = trials(n_trials)
    model = WilkinsonANOVA("task", blocks="subject")
    with pytest.warns(SuspiciousInputWarning, match="blocks='subject/task'"):
        model.fit(X, y)
    model.set_params(blocks=advised(model)[0]).fit(X, y)
    assert model.anova_["task"].pvalue == pytest.approx(
        stats.ttest_1samp(GAINS, 0).pvalue
    )
    assert not advised(model)


def test_the_interaction_with_the_blocks_has_the_pvalue_of_its_f_test():
    X, y = trials(4, "s")
    expected = WilkinsonANOVA("s*task").fit(X, y).anova_["s:task"].pvalue
    model = WilkinsonANOVA("task", blocks="s").fit(X, y)
    assert f"(p = {expected:.1g})" in model.anova_.notes[-1]
    assert advised(model)[0] == "s/task"


@pytest.mark.parametrize("blocks", ["subject", "subject/a"])
def test_trials_in_two_repeated_factors(blocks):
    X = pd.DataFrame(grid(6, 2, 3, 2)[:, :3], columns=["subject", "a", "b"])
    X["group"] = X.subject % 2
    y = np.random.default_rng(0).normal(size=len(X))
    with pytest.warns(SuspiciousInputWarning, match=r"blocks='subject/\(a\*b\)'"):
        WilkinsonANOVA("group*a*b", blocks=blocks).fit(X, y)


def test_a_model_for_prediction_does_not_warn():
    model = WilkinsonANOVA("task", blocks="subject", shrinkage="auto").fit(*trials(2))
    assert advised(model) == ["subject/task"]


@pytest.mark.parametrize("name", R_CASES["strata"])
def test_ordinary_designs_raise_no_doubt(name):
    assert not advised(r_model(R_CASES["strata"][name]))


@pytest.mark.parametrize(
    ("columns", "shape", "terms"),
    [
        (["block", "group", "dose"], (4, 2, 3), "group*dose"),
        (["block", "variety", "plant"], (4, 3, 5), "variety"),
        (["subject", "drug", "time"], (8, 2, 3), "drug*time"),
        (["ID", "group"], (10, 2), "group"),
    ],
)
@pytest.mark.parametrize("weight", [None, 2.5])
def test_correct_models_raise_no_doubt(columns, shape, terms, weight):
    X = pd.DataFrame(grid(*shape), columns=columns)
    y = np.random.default_rng(0).normal(size=len(X)) + 3 * X[columns[0]]
    weights = weight and np.full(len(X), weight)
    assert not advised(WilkinsonANOVA(terms, blocks=columns[0]).fit(X, y, weights))


def test_repeated_observations_of_a_factor_between_subjects_raise_no_doubt():
    X, y = trials(4)
    X["group"] = X.subject % 2
    assert not advised(WilkinsonANOVA("group", blocks="subject").fit(X, y))


def test_which_names_are_those_of_subjects():
    for name in "Subject", "subject_id", "SubjectID", "patient no", "subjid", "ID":
        assert names_subjects([name])
    for name in "block", "block_id", "subplot", "rate", "strata", "x0":
        assert not names_subjects([name])


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SuspiciousInputWarning")
@pytest.mark.parametrize(
    ("name", "spread", "least", "most"),
    [("block", 0, 0, 0.007), ("subject", 0, 0, 0.025), ("subject", 2, 0.85, 1)],
)
def test_how_often_the_data_raise_a_doubt(name, spread, least, most):
    """With a spread, each level of `a` has its own subjects."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(grid(8, 2, 3), columns=[name, "a", "b"])
    model = WilkinsonANOVA("a*b", blocks=name)
    doubts = []
    for _ in range(300):
        y = rng.normal(size=48) + np.repeat(rng.normal(size=8), 6)
        y += np.repeat(spread * rng.normal(size=16), 3)
        doubts.append(bool(advised(model.fit(X, y))))
    assert least <= np.mean(doubts) <= most
