import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skcontingency import ConditionalPredictor
from skcontingency.datasets import load_french_accidents
from tests._association import naive

TABLE = load_french_accidents().margin("age", "mode", "result", "gender")
X = TABLE.margin("age", "result", "gender").to_frame().drop(columns="count")


def margins(*explanatory):
    return [[TABLE.margin(first, k) for k in explanatory] for first in ("age", "mode")]


def assert_same_fit(model, expected, records):
    assert model.forecast_.levels == expected.forecast_.levels
    np.testing.assert_allclose(
        model.forecast_.to_array(), expected.forecast_.to_array()
    )
    np.testing.assert_allclose(
        model.predict_proba(records), expected.predict_proba(records)
    )
    np.testing.assert_allclose(model.transform(records), expected.transform(records))
    assert model.converged_


def test_two_way_tables_give_the_fit_of_the_whole_table():
    frame = TABLE.to_frame()
    crosstab = pd.crosstab(frame["gender"], frame["age"], frame["count"], aggfunc="sum")
    model = ConditionalPredictor().fit_margins(
        crosstab[::-1], TABLE.margin("mode", "gender"), TABLE.margin("mode", "age")
    )
    expected = ConditionalPredictor().fit(TABLE.margin("age", "mode", "gender"))
    assert_same_fit(model, expected, X[["age", "gender"]])
    assert model.test("cmh").statistic == pytest.approx(expected.test("cmh").statistic)
    assert list(model.feature_names_in_) == ["age", "gender"]


@pytest.mark.parametrize("combine", ["pairwise", "independent"])
def test_a_pair_for_each_variable(combine):
    model = ConditionalPredictor(combine=combine).fit_margins(
        *margins("result", "gender"), TABLE.margin(0, 1), kl=TABLE.margin(3, 2)
    )
    expected = ConditionalPredictor(combine=combine).fit(TABLE)
    assert_same_fit(model, expected, X)
    lower, upper = (table.to_array() for table in model.frechet_bounds())
    observed = model.observed_.to_array()
    assert (lower <= observed).all() and (observed <= upper).all()
    with pytest.raises(ValueError, match="crossed together"):
        model.test("cmh")
    assert "crossed together" in model.summary()


def test_surveys_that_share_several_questions():
    model = ConditionalPredictor().fit_margins(
        TABLE.margin(0, 2, 3), TABLE.margin(3, 1, 2)
    )
    assert_same_fit(model, ConditionalPredictor(0).fit(TABLE), X)
    assert model.observed_ is model.residual_inertia_ is None
    assert "mode=Bicycle" in model.summary()
    with pytest.raises(ValueError, match="Pass ij"):
        model.test()


def test_bare_arrays_go_by_position_and_unnamed_tables_by_name():
    array = naive.random_counts((3, 3, 4), 1)
    records = list(np.ndindex(3, 4))
    model = ConditionalPredictor().fit_margins(array.sum(1), array.sum(0), array.sum(2))
    assert_same_fit(model, ConditionalPredictor().fit(array), records)
    table = naive.table_of(array)
    model.fit_margins(table.margin(1, 2), table.margin(0, 2), table.margin(0, 1))
    assert_same_fit(model, ConditionalPredictor().fit(array.swapaxes(0, 1)), records)


def test_reweighting_fuses_samples_of_different_sizes():
    ik, jk = np.array([[30, 10, 0], [20, 40, 0]]), np.array([[1, 9, 2], [3, 1, 2]])
    with pytest.raises(ValueError, match=r"100.* 18.*reweight=True"):
        ConditionalPredictor().fit_margins(ik, jk)
    model = ConditionalPredictor().fit_margins(ik, jk, reweight=True)
    np.testing.assert_allclose(model.forecast_.to_array(), ik @ (jk / jk.sum(0)).T)
    with pytest.raises(ValueError, match="x2=2, which jk lacks"):
        ConditionalPredictor().fit_margins(jk, ik, reweight=True)


def test_margins_that_disagree_are_refused():
    with pytest.raises(ValueError, match="disagree on x2="):
        ConditionalPredictor().fit_margins([[3, 1], [2, 2]], [[1, 3], [2, 2]])


def test_margins_that_no_table_has_are_not_converged():
    same, opposite = 5 * np.eye(2), 5 * np.eye(2)[::-1]
    with pytest.warns(ConvergenceWarning, match="allow 5 to 5"):
        model = ConditionalPredictor().fit_margins(same, same, opposite)
    assert not model.converged_
    model = ConditionalPredictor(combine="independent")
    with pytest.warns(ConvergenceWarning, match="misses a margin"):
        model.fit_margins([same, same], [same, opposite])
    assert not model.converged_
    assert np.isfinite(model.predict_proba([[0, 0, 0]])).all()


def test_too_few_sweeps_are_reported(capsys):
    model = ConditionalPredictor(combine="independent", max_iter=1, verbose=1)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model.fit(TABLE)
    assert not model.converged_
    assert "iteration 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, margins(2, 3), "combine='independent' or 'pairwise'"),
        ({"combine": "pairwise"}, margins(2, 3), "Pass it as kl"),
        ({}, margins(2, 2), "variable of its own"),
        ({}, [margins(2, 3)[0], margins(2)[1]], "2 tables and jk has 1"),
        ({}, [TABLE.margin(0, 2), TABLE.margin(1, 3)], "must share"),
        ({}, [*margins(2), TABLE.margin(0, 3)], "ij must have the modes"),
        ({"subject": "mode"}, margins(2), "that of ik is 'age'"),
    ],
)
def test_bad_margins(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        ConditionalPredictor(**options).fit_margins(*arguments)
