"""With weight_type="importance", the unit of the weights has no effect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    MultipleCorrespondence,
    TernaryCorrespondence,
    TuckerThreeMode,
    bootstrap_axes,
)
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import SuspiciousInputWarning

STUDENTS = load_hair_eye_color()
STACK = STUDENTS.to_array()
CELLS = STUDENTS.to_frame("pandas")
RECORDS = CELLS.loc[CELLS.index.repeat(CELLS["count"].astype(int))].drop(
    columns="count"
)
DAYS = np.random.default_rng(0).integers(30, 700, len(RECORDS)).astype(float)
SLICE_DAYS = np.array([100.0, 250, 400, 30])

FOUR = [
    TernaryCorrespondence(shrinkage="auto"),
    MultipleCorrespondence(shrinkage="auto"),
    TuckerThreeMode(shrinkage="auto", n_init=1),
    CarrollChangCP(1, shrinkage="auto", n_init=1),
]
VARIANTS = [
    *FOUR,
    TernaryCorrespondence(shrinkage=5),
    TernaryCorrespondence(response=0),
    TuckerThreeMode(decompose="raw", n_init=1),
    CarrollChangCP(1, decompose="raw", n_init=1),
]
# Each form gives X and sample_weight, for a unit of the given number of days.
FORMS = {
    "records": lambda unit: (RECORDS, DAYS / unit),
    "column": lambda unit: (RECORDS.assign(time=DAYS / unit), "time"),
    "table": lambda unit: (ContingencyTable.from_records(RECORDS, DAYS / unit), None),
    "weighted stack": lambda unit: (STACK, SLICE_DAYS / unit),
    "stack": lambda unit: (STACK * 365 / unit, None),
}


def with_importance(estimator):
    return clone(estimator).set_params(weight_type="importance")


def answers(estimator, X, weights):
    model = with_importance(estimator).fit(X, sample_weight=weights)
    found = [
        model.shrinkage_,
        model.total_inertia_,
        *model.coordinates_,
        model.transform(X),
        model.reconstruct(),
        model.score(X),
        model.score(X, sample_weight=weights),
        model.project(X, 1, sample_weight=weights),
    ]
    if getattr(model, "decompose", None) != "raw":
        found += bootstrap_axes(model, X, 5, sample_weight=weights).covariances
    return found


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("estimator", VARIANTS, ids=str)
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
def test_days_and_years_give_the_same_answers(estimator, form):
    if form == "stack" and getattr(estimator, "decompose", None) == "raw":
        # The values of a raw stack are measurements, which must keep their scale.
        plain = clone(estimator).fit(STACK).reconstruct()
        assert_allclose(with_importance(estimator).fit(STACK).reconstruct(), plain)
        return
    days, years = (answers(estimator, *FORMS[form](unit)) for unit in (1, 365.25))
    for in_days, in_years in zip(days, years, strict=True):
        assert_allclose(in_years, in_days, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("estimator", FOUR[:2], ids=str)
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
def test_the_training_levels_are_projected_onto_themselves(estimator, form):
    X, weights = FORMS[form](1)
    model = with_importance(estimator).fit(X, sample_weight=weights)
    projected = model.project(X, 0, sample_weight=weights)
    assert_allclose(projected, model.coordinates_[0], atol=1e-8)


@pytest.mark.parametrize("estimator", FOUR, ids=str)
def test_equal_importance_weights_are_plain_records(estimator):
    weights = np.full(len(RECORDS), 365)
    plain = clone(estimator).fit(RECORDS)
    model = with_importance(estimator).fit(RECORDS, sample_weight=weights)
    assert_allclose(model.project(RECORDS, 0), plain.project(RECORDS, 0), atol=1e-7)
    assert_allclose(
        bootstrap_axes(model, RECORDS, 5, sample_weight=weights).covariances[0],
        bootstrap_axes(plain, RECORDS, 5).covariances[0],
        atol=1e-7,
    )


@pytest.mark.parametrize("estimator", FOUR, ids=str)
def test_auto_shrinkage_follows_the_weight_of_a_record(estimator):
    years = DAYS / 365.25
    typical = years @ years / years.sum()
    found = clone(estimator).fit(RECORDS, sample_weight=years)
    declared = with_importance(estimator).fit(RECORDS, sample_weight=years)
    assert found.shrinkage_ == pytest.approx(declared.shrinkage_ * typical)
    assert_allclose(found.coordinates_[0], declared.coordinates_[0], atol=1e-6)


@pytest.mark.parametrize("estimator", FOUR, ids=str)
def test_ambiguous_weights_warn_only_if_the_shrinkage_depends_on_them(estimator):
    weights = np.append(DAYS[:-1], 0.5)
    with pytest.warns(SuspiciousInputWarning, match="ambiguous"):
        clone(estimator).fit(RECORDS, sample_weight=weights)
    fixed = clone(estimator).set_params(shrinkage=5)
    table = ContingencyTable.from_records(RECORDS, weights)
    assert_allclose(
        clone(fixed).fit(RECORDS, sample_weight=weights).coordinates_[0],
        fixed.fit(table).coordinates_[0],
    )
