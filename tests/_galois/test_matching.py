import numpy as np
import pandas as pd
import pytest

from skcontingency import GaloisClassifier


@pytest.mark.parametrize("numeric", [False, True])
def test_a_new_row_goes_to_the_set_of_which_it_has_the_largest_share(numeric):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers([60, 40, 30], size=(700, 3)), columns=list("abc"))
    X = X.astype({"a": str, "b": str, "c": float if numeric else str})
    model = GaloisClassifier(handle_unknown="ignore").fit(X[:300])
    shares = model.transform(X[300:])
    chosen = shares[np.arange(400), model.predict(X[300:])]
    assert (chosen < 1).mean() > 0.9
    np.testing.assert_allclose(chosen, shares.max(axis=1))
