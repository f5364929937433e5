"""The arguments that several families share."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skcontingency import (
    ConditionalPredictor,
    ContingencyTable,
    NoInteractionFit,
    TernaryCorrespondence,
)
from skcontingency.datasets import load_ucb_admissions
from skcontingency.exceptions import SuspiciousInputWarning
from skcontingency.stats import independence_test

CODES = np.random.default_rng(0).integers(3, size=(300, 3))
DOSES = ["Low", "Medium", "High"]
TRIAL = pd.DataFrame(CODES, columns=["dose", "b", "c"])
TRIAL["dose"] = np.array(DOSES)[CODES[:, 0]]
TABLE = ContingencyTable.from_records(TRIAL)


def trend(X, ordered="dose", **options):
    return independence_test(
        X, "dose", "b", statistic="cmh", ordered=ordered, **options
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: trend(TRIAL),
        lambda: trend(pl.from_dict(TRIAL.to_dict("list")).lazy()),
        lambda: trend(TABLE, {"dose": None}),
        lambda: trend((TABLE + TABLE).margin("b", "dose")),
        lambda: trend(TABLE.select({"c": [0, 1]})),
        lambda: trend(TABLE, sample_weight=2),
        lambda: TernaryCorrespondence(ordered="dose").fit(TRIAL),
    ],
)
def test_text_with_no_declared_order_warns(call):
    message = "'dose' alphabetically.*'High', 'Low', 'Medium'"
    with pytest.warns(SuspiciousInputWarning, match=message):
        call()


@pytest.mark.filterwarnings("error")
def test_a_declared_order_does_not_warn():
    expected = trend(TRIAL.assign(dose=CODES[:, 0])).statistic
    letters = pd.Categorical.from_codes(CODES[:, 0], list("abc"), ordered=True)
    for result in [
        trend(TRIAL.assign(dose=pd.Categorical(TRIAL["dose"], DOSES))),
        trend(TRIAL.assign(dose=letters)),
        trend(TRIAL, {"dose": {"Low": 1, "Medium": 2, "High": 3}}),
    ]:
        assert result.statistic == pytest.approx(expected)
    trend(TRIAL[TRIAL["dose"] != "High"])
    independence_test(load_ucb_admissions(), 0, "dept", statistic="cmh", ordered="dept")


@pytest.mark.parametrize("name", ["likelihood-ratio", "likelihood_ratio"])
@pytest.mark.parametrize(
    "test",
    [
        lambda name: independence_test(TABLE, statistic=name),
        lambda name: independence_test(TABLE, statistic=name, n_resamples=19),
        lambda name: NoInteractionFit().fit(TABLE).test(name),
        lambda name: ConditionalPredictor().fit(TABLE).test(name),
    ],
)
def test_information_is_the_likelihood_ratio_test(test, name):
    result = test(name)
    assert result == test("information")
    assert result.statistic != test("pearson").statistic
    assert "is the likelihood-ratio test" in repr(result)
