"""NoInteractionFit.fit_margins."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.datasets import load_titanic
from skcontingency.exceptions import SuspiciousInputWarning
from tests._loglinear.naive import MODELS, naive_fit, pairs, poisson_counts, table


def rake(margins, seed=None, **parameters):
    return NoInteractionFit(**parameters).fit_margins(margins, seed)


def test_margins_alone_give_the_fit_of_the_whole_table():
    data = load_titanic()
    model = rake([data.margin(*modes) for modes in pairs(4)])
    whole = NoInteractionFit().fit(data)
    assert model.converged_
    assert_allclose(model.expected().to_array(), whole.expected().to_array())
    assert model.score(data) == pytest.approx(whole.score(data))
    assert "Goodness" not in model.summary()
    for method in (model.test, model.residuals, model.aic, model.bic):
        with pytest.raises(ValueError, match="needs the observed table"):
            method()


@pytest.mark.parametrize("name", MODELS)
def test_raking_agrees_with_plain_cycles_of_the_seed(name):
    shape, margins = MODELS[name]
    counts, seed = poisson_counts(shape) + 1, poisson_counts(shape, 20, seed=1) + 1
    seed.flat[3] = 0
    model = rake([table(counts).margin(*modes) for modes in margins], table(seed))
    expected = naive_fit(counts, margins, seed)
    assert_allclose(model.expected().to_array(), expected, rtol=1e-8)


def test_margins_and_seed_are_aligned_by_name_and_label():
    seed = table([[1, 2], [3, 4]], sex="fm", age="yo")
    age = pd.Series({"o": 30, "y": 70}).rename_axis("age")
    model = rake([age, table([45, 55], sex="mf")], seed)
    fit = model.expected()
    assert (fit.names, fit.levels) == (seed.names, seed.levels)
    assert fit.margin("age")["y"] == pytest.approx(70)
    assert fit.margin("sex")["f"] == pytest.approx(55)
    (a, b), (c, d) = fit.to_array()
    assert a * d / (b * c) == pytest.approx(4 / 6)


def test_a_seed_may_lack_a_mode():
    margins = [table([4, 6], a="xy"), table([5, 5], b="pq"), table([1, 9], c="uv")]
    seed = table([[1, 2], [3, 4]], a="xy", b="pq")
    two_way = rake(margins[:2], seed).expected().to_array()
    with pytest.warns(SuspiciousInputWarning, match="name 'c'.*new mode"):
        fit = rake(margins, seed).expected().to_array()
    assert_allclose(fit, two_way[:, :, None] * [0.1, 0.9])


def test_margins_met_only_on_the_boundary_converge():
    model = rake([table([1, 1], a="xy"), table([1, 1], b="pq")], [[1, 1], [0, 1]])
    assert model.converged_
    assert_allclose(model.expected().to_array(), np.eye(2))


def test_margins_that_disagree_are_refused():
    model = NoInteractionFit()
    with pytest.raises(ValueError, match=r"totals 100.*totals 101"):
        model.fit_margins([table([50, 50], a="xy"), table([50, 51], b="pq")])
    with pytest.raises(ValueError, match="disagree on a='y'"):
        model.fit_margins([table(np.eye(2), a="xy", b="pq"), table([2, 0], a="xy")])
    assert not hasattr(model, "converged_")


def test_a_seed_that_cannot_meet_the_margins_does_not_converge():
    with pytest.warns(ConvergenceWarning, match="no table has these margins"):
        model = rake([table([3, 1], a="xy"), table([1, 3], b="pq")], np.eye(2))
    assert not model.converged_
    assert model.margin_error_ == pytest.approx(2)
    assert np.isfinite(model.expected().to_array()).all()
    assert "NOT converged" in model.summary()


@pytest.mark.parametrize("leak", [0, 0.1, 0.49])
@pytest.mark.parametrize("n_modes", [3, 4])
def test_margins_that_agree_in_pairs_but_have_no_table_do_not_converge(leak, n_modes):
    # Below a leak of 1/2, a = b and b = c too often for a and c to differ so often.
    same, differ = [[1, leak], [leak, 1]], [[leak, 1], [1, leak]]
    margins = [
        table(same, a="01", b="01"),
        table(same, b="01", c="01"),
        table(differ, a="01", c="01"),
        table([1 + leak] * 2, d="01"),
    ]
    with pytest.warns(ConvergenceWarning):
        model = rake(margins[:n_modes])
    assert not model.converged_
    assert model.margin_error_ > 1e-3
    assert np.isfinite(model.expected().to_array()).all()


def test_a_near_miss_is_not_convergence():
    margins = [table([1, 1], a="xy"), table([1 + 1e-7, 1 - 1e-7], b="pq")]
    with pytest.warns(ConvergenceWarning):
        assert not rake(margins, np.eye(2)).converged_


def test_a_margin_where_the_seed_is_zero_is_named():
    margins = [table([3, 1], a="xy"), table([1, 3], b="pq")]
    with pytest.raises(ValueError, match=r"seed is zero throughout b='q'.*asks for 3"):
        rake(margins, [[1, 0], [1, 0]])


def test_a_level_of_the_seed_that_the_margins_lack_is_reported():
    with pytest.warns(SuspiciousInputWarning, match="no count for a='z'"):
        model = rake([table([3, 1], a="xy")], table([1, 1, 1], a="xyz"))
    assert_allclose(model.expected().to_array(), [3, 1, 0])


def test_a_bare_seed_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"seed has shape \(3,\)"):
        rake([table([3, 1], a="xy")], np.ones(3))


def test_missing_values_cannot_be_dropped_from_margins():
    margin = ContingencyTable.from_records([["x"], [None]])
    assert rake([margin]).expected() == margin
    with pytest.raises(ValueError, match="Use missing='level'"):
        rake([margin], missing="drop")


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


WIDE = "sex,no,yes\nf,50,30\nm,27,53"
LONG = "sex,vote,n\nf,no,50\nf,yes,30\nm,no,27\nm,yes,53"
SEX, VOTE = {"f": 510, "m": 490}, {"no": 400, "yes": 600}
SEEDS = {
    "table with an unnamed axis": ContingencyTable.from_array(csv(WIDE, index_col=0)),
    "indexed frame": csv(WIDE, index_col=0),
    "no names at all": csv(WIDE, index_col=0).rename_axis(None).T,
    "wide frame": csv(WIDE),
    "wide polars frame": pl.read_csv(io.StringIO(WIDE)),
    "long frame": csv(LONG),
    "dict": {("sex", "vote"): csv(WIDE, index_col=0)},
}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_a_seed_read_from_a_file_keeps_its_association(seed):
    fit = rake({"sex": SEX, "vote": VOTE}, seed).expected()
    assert set(fit.names) == {"sex", "vote"}
    assert fit.margin("sex", "vote")["f", "no"] == pytest.approx(272.657, rel=1e-5)


def test_headings_of_a_file_match_labels_that_are_numbers():
    seed = csv("sex,1,2\nf,50,30\nm,27,53", index_col=0)
    fit = rake({"sex": SEX, "wave": {1: 400, 2: 600}}, seed).expected()
    assert fit["f", 1] == pytest.approx(272.657, rel=1e-5)


@pytest.mark.parametrize(
    "margins",
    [
        {"sex": SEX},
        [csv("sex,Freq\nf,510\nm,490")],
        [csv("sex,Freq\nf,510\nm,490", index_col=0)],
        [csv("sex,people\nf,510\nm,490\nx,3").query("people > 3")],
        [pd.Series(SEX)],
    ],
)
def test_usual_forms_of_margins(margins):
    assert rake(margins, table([80, 80], sex="fm")).expected()["f"] == pytest.approx(
        510
    )


@pytest.mark.parametrize("name", ["Sex", "sex ", "gender"])
def test_a_margin_that_misses_the_seeds_name_warns_with_the_near_match(name):
    seed = table([[50, 30], [27, 53]], sex="fm", vote=["no", "yes"])
    with pytest.warns(SuspiciousInputWarning, match="new mode.*Did you mean 'sex'"):
        rake({name: SEX, "vote": VOTE}, seed)


def test_an_unnamed_axis_that_suits_two_modes_is_refused():
    with pytest.raises(ValueError, match="suit each of 'vote', 'own'"):
        rake({"sex": SEX, "vote": VOTE, "own": VOTE}, csv(WIDE))
