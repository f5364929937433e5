"""rake, against R's survey package and a general optimiser."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import minimize
from scipy.special import kl_div
from sklearn.exceptions import ConvergenceWarning

from skcontingency import ContingencyTable, rake
from skcontingency.exceptions import DroppedRecordsWarning, SuspiciousInputWarning
from tests._loglinear.naive import R

API = R["raking"]
X, POPULATION = pd.DataFrame(API["records"]), pd.DataFrame(API["population"])
TYPE, WIDE, IMPROVED, JOINT = (
    POPULATION.groupby(by).Freq.sum()
    for by in ("stype", "sch.wide", "comp.imp", ["stype", "sch.wide"])
)
FORMS = {
    "dicts": {"stype": TYPE.to_dict(), "sch.wide": WIDE.to_dict()},
    "positions": {0: TYPE.to_dict(), 1: WIDE.to_dict()},
    "series": [TYPE, WIDE],
    "dict of series": {"stype": TYPE.rename_axis(None), "sch.wide": WIDE},
    "unnamed series": [TYPE.rename_axis(None), WIDE],
    "frames": [TYPE.reset_index(), pl.from_pandas(WIDE.reset_index())],
    "tables": [ContingencyTable.from_array(TYPE), WIDE.to_frame()],
    "shares": [TYPE / 6194, WIDE / 6194],
    "percentages": [TYPE / 61.94, WIDE / 6194],
    "shares and counts": [(TYPE / 6194).astype("float32"), WIDE],
}


@pytest.mark.parametrize("targets", FORMS.values(), ids=FORMS)
def test_weights_agree_with_survey(targets):
    result = rake(X, targets, "pw")
    assert result.converged
    assert_allclose(result.weights, API["weights"], rtol=1e-6)


@pytest.mark.parametrize(
    "joint",
    [
        JOINT,
        JOINT.unstack(),
        JOINT.reset_index(),
        {("stype", "sch.wide"): JOINT.to_dict()},
        {("stype", "sch.wide"): JOINT.unstack().to_dict("index")},
    ],
)
def test_joint_margins_agree_with_survey(joint):
    result = rake(X, [joint, IMPROVED], X.pw)
    assert_allclose(result.weights, API["joint"], rtol=1e-7)
    assert result.after["stype", "sch.wide"]["H", "No"] == approx(JOINT["H", "No"])


def test_bounds_agree_with_survey():
    result = rake(X, [TYPE, WIDE], "pw", (0.6, 1.7))
    assert result.converged
    assert_allclose(result.weights, API["bounded"], rtol=1e-6)


def test_bounded_weights_are_the_closest_that_meet_the_targets():
    rng = np.random.default_rng(0)
    codes, design = rng.integers(3, size=(40, 3)), rng.uniform(1, 3, 40)
    indicators = np.hstack([np.eye(3)[column] for column in codes.T])
    ratios = np.where(codes.sum(axis=1) + rng.random(40) > 3.6, 1.27, 0.78)
    wanted = indicators.T @ (design * ratios)
    design *= wanted[:3].sum() / design.sum()
    targets = {m: dict(enumerate(wanted[3 * m : 3 * m + 3])) for m in range(3)}
    free = [0, 1, 2, 3, 4, 6, 7]
    best = minimize(
        lambda w: kl_div(w, design).sum(),
        design,
        jac=lambda w: np.log(w / design),
        bounds=np.outer(design, [0.75, 1.3]),
        constraints={"type": "eq", "fun": lambda w: (w @ indicators - wanted)[free]},
        tol=1e-13,
    )
    result = rake(codes, targets, design / 1000, (0.75, 1.3))
    assert result.converged
    assert np.isclose(result.weights / design, [[0.75], [1.3]]).any()
    assert_allclose(result.weights, best.x, rtol=1e-5)


def test_the_result_reports_the_margins_and_the_effective_size():
    result = pickle.loads(pickle.dumps(rake(X, [TYPE, WIDE], "pw")))
    weights = np.array(API["weights"])
    assert result.effective_size == approx(weights.sum() ** 2 / (weights @ weights))
    frame = result.to_frame().query("margin == 'stype'")
    assert frame.stype.tolist() == list("EHM")
    assert_allclose(frame.before, X.groupby("stype").pw.sum())
    assert_allclose(frame[["target", "after"]].T, [TYPE, TYPE])
    assert "not frequencies" in repr(result)


@pytest.mark.parametrize("container", [pl.from_pandas, pa.table, lambda X: X[::-1]])
def test_rows_go_by_position_and_other_columns_are_not_read(container):
    data = container(X.assign(tags=[[1]] * len(X)))
    step = -1 if isinstance(data, pd.DataFrame) else 1
    assert_allclose(rake(data, [TYPE, WIDE], "pw").weights[::step], API["weights"])


def test_a_table_is_raked_like_its_records():
    records = X[["stype", "sch.wide"]]
    table = ContingencyTable.from_records(records)
    by_cell, by_record = rake(table, [TYPE, WIDE]), rake(records, [TYPE, WIDE])
    assert_allclose(
        by_cell.weights,
        records.assign(w=by_record.weights).groupby(list(records)).w.sum(),
    )
    assert by_cell.effective_size == approx(by_record.effective_size)
    assert rake(np.ones((2, 2, 2)), {2: {0: 3, 1: 1}}).weights == approx(
        [0.75, 0.25] * 4
    )


def test_rounded_shares_and_whole_percentages_keep_the_design_total():
    targets = {"stype": dict.fromkeys("EHM", 0.333), "sch.wide": {"No": 17, "Yes": 83}}
    result = rake(X, targets)
    assert_allclose(result.after["stype"].to_array(), 61)
    assert result.after["sch.wide"]["No"] == approx(0.17 * 183)


@pytest.mark.parametrize("bounds", [None, (0.2, 5)])
def test_margins_that_no_weights_meet_are_not_converged(bounds):
    twins = pd.DataFrame({"a": list("xxyy"), "b": list("ppqq")})
    targets = {"a": {"x": 3, "y": 1}, "b": {"p": 1, "q": 3}}
    with pytest.warns(
        ConvergenceWarning, match="a='y' has a share of .* 0.25 is asked"
    ):
        result = rake(twins, targets, bounds=bounds)
    assert not result.converged
    assert np.isfinite(result.weights).all()
    assert "NOT converged" in repr(result)


@pytest.mark.parametrize("bounds", [(None, 1.2), (0.95, 1.05), (1, 1)])
def test_the_bounds_and_the_total_hold_even_when_the_targets_cannot(bounds):
    with pytest.warns(ConvergenceWarning, match="widen the bounds"):
        result = rake(X, [TYPE, WIDE], "pw", bounds)
    assert not result.converged
    assert result.weights.sum() == approx(6194)
    adjustments = result.weights / X.pw
    assert adjustments.max() == approx(bounds[1])
    assert adjustments.min() > (bounds[0] or 0) - 1e-6
    misses = [
        pd.Series(result.weights).groupby(X[t.index.name]).sum() / t - 1
        for t in (TYPE, WIDE)
    ]
    assert result.margin_error == approx(pd.concat(misses).abs().max())


def test_targets_that_leave_no_record_a_weight_are_not_converged():
    crossed = pd.DataFrame({"a": list("xy"), "b": list("qp")})
    targets = {"a": {"x": 1, "y": 0}, "b": {"p": 1, "q": 0}}
    with pytest.warns(SuspiciousInputWarning), pytest.warns(ConvergenceWarning):
        result = rake(crossed, targets)
    assert not result.weights.any()
    assert "NOT converged" in repr(result)


def test_each_rule_for_missing_values():
    data = pd.DataFrame({"sex": ["f", "f", "f", "m", None]})
    halves = {"sex": {"f": 0.5, "m": 0.5}}
    for missing, message in ("level", "no target.*'keep'"), ("error", "missing values"):
        with pytest.raises(ValueError, match=message):
            rake(data, halves, missing=missing)
    assert rake(data, halves, missing="keep").weights == approx([2 / 3] * 3 + [2, 1])
    with pytest.warns(DroppedRecordsWarning):
        weights = rake(data, halves, missing="drop").weights
    assert weights == approx([2 / 3] * 3 + [2, 0])
    own = {"sex": {"f": 3, "m": 4, np.nan: 5}}
    assert rake(data, own).weights == approx([1, 1, 1, 4, 5])


def test_zero_weights_and_zero_targets():
    data = pd.DataFrame({"a": list("xxyz")})
    assert rake(data, {"a": {"x": 4, "y": 2}}, [1, 3, 1, 0]).weights == approx(
        [1, 3, 2, 0]
    )
    with pytest.warns(SuspiciousInputWarning, match="a='z', so they get no weight"):
        result = rake(data, {"a": {"x": 4, "y": 2, "z": 0}})
    assert result.weights == approx([2, 2, 2, 0])
    with pytest.raises(ValueError, match="bounds forbid"):
        rake(data, {"a": {"x": 4, "y": 2, "z": 0}}, bounds=(0.1, None))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([{"Stype": TYPE.to_dict()}], "Did you mean 'stype'"),
        ([{"stype": {"E": 5, "H": 5, "m": 5}}], "holds 'M', but its target lists only"),
        ([{"stype": {**TYPE, "K": 7}}], "7 at stype='K', but no record"),
        ([{"stype": {"E": 0.5, "H": 0.2, "M": 0.1}}], "add up to 0.8"),
        ([{"stype": {"E": 5, "H": -1, "M": 5}}], "negative.*stype='H'"),
        ([[TYPE, WIDE + 1]], "totals 6194.*totals 6196"),
        ([[WIDE.rename_axis(None)]], "suit each of 'sch.wide', 'comp.imp'"),
        ([[TYPE], "weight"], "names the column 'weight'"),
        ([[TYPE], None, (2, 3)], "low <= 1 <= high"),
        ([[TYPE], None, (0.5,)], "low <= 1 <= high"),
        ([{}], "empty"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        rake(X, *arguments)
