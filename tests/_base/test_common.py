"""Display in notebooks, and metadata requests across versions of scikit-learn."""

import pickle

import numpy as np
import pytest
import sklearn
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skcontingency import TernaryCorrespondence
from skcontingency.datasets import load_bird_strikes
from tests.input.subjects import ESTIMATORS, each, survey
from tests.stored import FOLDER

X, Y = survey()
WEIGHTS = 1 + np.arange(len(X)) % 4


@each(ESTIMATORS)
def test_display_and_completion_compute_no_attribute(subject, monkeypatch):
    model = subject.run(X, Y)
    costly = property(lambda self: pytest.fail("The property was evaluated."))
    monkeypatch.setattr(type(model), "costly_", costly, raising=False)
    assert type(model).__name__ in model._repr_html_()
    assert type(model).__name__ in make_pipeline(model)._repr_html_()
    assert {"costly_", "fit", "n_features_in_"} <= set(dir(model))


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
def test_a_model_whose_core_is_too_large_can_be_displayed():
    model = TernaryCorrespondence(16, shrinkage="auto").fit(load_bird_strikes()[0])
    assert "TernaryCorrespondence" in model._repr_html_()


def test_requests_that_another_version_stored_still_route():
    model = pickle.loads((FOLDER / "0.2.0-requests-sklearn-1.9.pickle").read_bytes())
    with sklearn.config_context(enable_metadata_routing=True):
        assert not get_routing_for_object(model).consumes("score", ["sample_weight"])
        make_pipeline(model).fit(X, count=WEIGHTS)
    expected = TernaryCorrespondence(1).fit(X, sample_weight=WEIGHTS)
    assert model.total_inertia_ == pytest.approx(expected.total_inertia_)


@each(ESTIMATORS)
@pytest.mark.parametrize("method", ["fit", "score"])
def test_weights_are_requested_as_by_scikit_learns_own_estimators(subject, method):
    def consumed(estimator):
        return get_routing_for_object(estimator).consumes(method, ["sample_weight"])

    with sklearn.config_context(enable_metadata_routing=True):
        assert consumed(subject.make()) == consumed(Ridge())
        declined = subject.make().set_fit_request(sample_weight=False)
        loaded = pickle.loads(pickle.dumps(declined))
        assert consumed(loaded) == (set() if method == "fit" else consumed(Ridge()))
