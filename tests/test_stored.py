"""What an earlier release stored still opens, and answers as it did then."""

import pickle

import pytest
from numpy.testing import assert_allclose

from tests.stored import FOLDER


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", ["0.1.0"])
def test_stored_objects_answer_as_before(version):
    stored = pickle.loads((FOLDER / f"{version}.pickle").read_bytes())
    for thing, text in stored["printable"]:
        assert repr(thing) == text
    for model, X, answer in stored["models"]:
        assert_allclose(model.transform(X), answer, atol=1e-10)
        assert model.summary()
        assert len(model.get_feature_names_out()) == answer.shape[1]
