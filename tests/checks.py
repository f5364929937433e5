"""scikit-learn's checks, run the same way for every estimator."""

import warnings

from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    check_estimator,
)

from skcontingency.exceptions import ContingencyWarning


def assert_passes_sklearn_checks(estimator):
    # The checks feed random floats as levels, which rightly draws warnings.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContingencyWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        results = check_estimator(estimator)
        check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
    assert len(results) > 40
    assert {result["status"] for result in results} == {"passed"}
