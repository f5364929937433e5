import pickle

import numpy as np
import pytest
from scipy.stats.contingency import association

from skcontingency.datasets import load_hair_eye_color
from skcontingency.stats import cramers_v
from tests._association import naive

R = naive.r_cases()


@pytest.mark.parametrize("name", R)
def test_values_from_r(name):
    found = list(cramers_v(R[name]["table"]).values())
    np.testing.assert_allclose(found, R[name]["cramers_v"], rtol=1e-12)


def test_empty_levels_and_constant_modes_take_no_part():
    counts = np.zeros((3, 4, 2), int)
    counts[:2, :3, 0] = [[5, 1, 2], [1, 7, 2]]
    result = cramers_v(counts)
    assert result[0, 1] == pytest.approx(association(counts[:2, :3, 0]))
    assert result[0, 2] == result[1, 2] == 0


def test_chance_is_what_independent_columns_give():
    X = np.random.default_rng(0).integers(25, size=(2000, 6))
    frame = cramers_v(X).to_frame("pandas")
    assert frame["cramers_v"].mean() == pytest.approx(frame["chance"].mean(), rel=0.03)
    assert frame["chance"].min() > 0.1


def test_indexing_and_frame():
    result = pickle.loads(pickle.dumps(cramers_v(load_hair_eye_color())))
    assert result["eye", "hair"] == result[0, 1] < result["eye", "eye"] == 1
    for key, message in [("hair", "two modes"), (("hair", "age"), "no mode 'age'")]:
        with pytest.raises(KeyError, match=message):
            result[key]
    frame = result.to_frame("polars")
    assert frame.select("a", "b").rows() == list(result)
    assert frame["dof"].to_list() == [9, 3, 3]


def test_too_many_pairs_are_refused():
    with pytest.raises(ValueError, match="179,700 pairs"):
        cramers_v(np.eye(4, 600))
