import inspect

from sklearn.base import BaseEstimator

import skcontingency
from skcontingency import stats
from tests.input.subjects import ESTIMATORS, FUNCTIONS


def test_no_estimator_or_function_is_left_out():
    classes = {thing for _, thing in inspect.getmembers(skcontingency, inspect.isclass)}
    estimators = {thing for thing in classes if issubclass(thing, BaseEstimator)}
    functions = {thing for _, thing in inspect.getmembers(stats, inspect.isfunction)}
    # A search leaves its input to the estimator in it. tests/_search covers its folds.
    estimators.remove(skcontingency.RankSearchCV)
    assert {subject.target for subject in ESTIMATORS} == estimators
    # compare_models takes fits, not data.
    assert {subject.target for subject in FUNCTIONS} == functions - {
        stats.compare_models
    }
