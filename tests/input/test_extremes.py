"""Any table gives finite results, or an error that says what to do."""

import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skcontingency import ContingencyTable
from skcontingency.stats import AnovaResult, ChiSquareResult
from tests.input.strategies import HONEST_WARNINGS, QUICK, SEEDS, arrays, variants
from tests.input.subjects import FUNCTIONS, SUBJECTS, each

pytestmark = HONEST_WARNINGS
THREE_MODES = [s for s in FUNCTIONS if "given" in s.params or s.name == "compare_tests"]
HARDER = {
    "TuckerThreeMode": {"n_components": [1, 2, 4], "n_init": [2], "max_iter": [50]},
    "CarrollChangCP": {"n_components": [1, 2, 5], "n_init": [2], "max_iter": [50]},
    "NoInteractionFit": {"margins": [None, 1, 3, [(0, 1)]], "max_iter": [100]},
    "GaloisClassifier": {
        "n_clusters": [None, 2],
        "max_removed": [0, 1],
        "max_impurity": [0, 0.2],
    },
    "WilkinsonANOVA": {
        "solver": ["auto", "sweep", "reduced"],
        "terms": [None, [0, 1, (0, 1)]],
    },
    "orthogonal_triplets": {"n_terms": [1, 3]},
}
CLEAR_ERRORS = "Give counts|Use solver='auto'|Clip the weights|Use larger folds"
OF_ROWS = ["transform", "predict", "predict_proba", "score_samples"]
OF_FITS = [
    "test",
    "reconstruct",
    "core_consistency",
    "expected",
    "residuals",
    "bic",
    "frechet_bounds",
]
MAGNITUDES = [
    lambda rng, shape: 10 ** rng.uniform(-6, 15, shape),
    lambda rng, shape: rng.choice([1e-6, 1, 1e15], shape),
    lambda rng, shape: rng.uniform(1e-6, 1e-5, shape),
    lambda rng, shape: 1e15 - rng.integers(9, size=shape),
]


def assert_finite(value):
    if isinstance(value, ChiSquareResult):
        assert np.isfinite(value.statistic)
        assert 0 <= value.dof <= value.dof_nominal
        negative_information = value.statistic < 0 and value.method == "information"
        assert negative_information or 0 <= value.pvalue <= 1
    elif isinstance(value, AnovaResult):  # F is infinite for an exact fit
        assert 0 <= value.residual.sum_sq < np.inf
        for row in value:
            assert 0 <= row.sum_sq < np.inf
            has_test = row.dof and value.residual.dof
            assert 0 <= row.pvalue <= 1 if has_test else np.isnan(row.pvalue)
    elif isinstance(value, ContingencyTable):
        assert_finite(value.to_array())
    elif is_dataclass(value):
        assert_finite([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            assert_finite(part)
    elif np.asarray(value).dtype.kind == "f":
        assert np.isfinite(value).all()


def everything(subject, model, X, y, weights):
    fitted = [name for name in dir(model) if name.endswith("_") and name[0] != "_"]
    return [
        *(getattr(model, name, None) for name in fitted),
        *(getattr(model, name)(X) for name in OF_ROWS if hasattr(model, name)),
        *(getattr(model, name)() for name in OF_FITS if hasattr(model, name)),
        subject.score(model, X, y, weights),
        model.summary(),
    ]


@each(SUBJECTS)
@QUICK
@given(data=st.data(), counts=st.sampled_from(MAGNITUDES), seed=SEEDS)
def test_counts_of_any_magnitude(subject, data, counts, seed):
    n_modes = 3 if subject in THREE_MODES else data.draw(st.sampled_from([3, 2, 4]))
    subject = data.draw(variants(subject, **HARDER.get(subject.target.__name__, {})))
    sparse = data.draw(st.sampled_from([False, False, True]))
    table = ContingencyTable.from_array(data.draw(arrays(n_modes, counts, sparse)))
    X, weights = table.to_records()
    y = np.random.default_rng(seed).integers(3, size=len(X))
    try:
        result = subject.run(X, y, weights)
        if subject.is_estimator:
            result = everything(subject, result, X, y, weights)
    except ValueError as error:
        assert re.search(CLEAR_ERRORS, str(error))
    else:
        assert_finite([result, repr(result)])
