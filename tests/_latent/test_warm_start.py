import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcontingency import LatentClassCP
from skcontingency.datasets import load_hair_eye_color


def three_classes(n_rows=3000):
    """Return four columns, in which each class prefers two levels of its own."""
    rng = np.random.default_rng(0)
    classes = rng.choice(3, n_rows, p=[0.5, 0.3, 0.2])
    own = 2 * classes + rng.integers(2, size=(4, n_rows))
    codes = np.where(rng.random(own.shape) < 0.7, own, rng.integers(6, size=own.shape))
    return pd.DataFrame(dict(zip("abcd", codes, strict=True)))


@pytest.mark.parametrize("first_rank", [1, 2, 3, 5])
def test_a_warm_start_reaches_the_fit_of_the_new_rank(first_rank):
    X = three_classes()
    model = LatentClassCP(first_rank, alpha=0.5, warm_start=True).fit(X)
    model.set_params(n_components=3).fit(X)
    assert_allclose(model.weights_, [0.5, 0.3, 0.2], atol=0.03)
    cold = LatentClassCP(3, alpha=0.5).fit(X)
    assert model.score(X) == pytest.approx(cold.score(X), abs=1e-5)


def test_a_warm_start_matches_levels_by_label():
    X = three_classes()
    # The new level 0 shifts the code of every other level of a.
    model = LatentClassCP(3, alpha=0.5, warm_start=True).fit(X[X.a > 0])
    model.set_params(max_iter=3, tol=1).fit(X)
    best = LatentClassCP(3, alpha=0.5).fit(X).score(X)
    hurried = LatentClassCP(3, alpha=0.5, max_iter=3, tol=1, n_init=1).fit(X)
    assert hurried.score(X) < best - 0.1
    assert model.score(X) > best - 0.002


def test_a_warm_start_on_other_columns_starts_afresh():
    X = three_classes()
    model = LatentClassCP(warm_start=True).fit(X).fit(X[["c", "b", "a"]])
    assert_allclose(model.history_, LatentClassCP().fit(X[["c", "b", "a"]]).history_)


def test_reconstruct_gives_the_total_times_the_probabilities():
    table = load_hair_eye_color()
    model = LatentClassCP(missing="marginalize", handle_unknown="ignore").fit(table)
    expected = 592 * np.einsum("c,ic,jc,kc->ijk", model.weights_, *model.factors_)
    assert_allclose(model.reconstruct(), expected)
    assert_allclose(model.reconstruct(table), expected.ravel())
    rows = [["Black", "Brown", None], ["Green", "Brown", "Male"]]
    cells = pd.DataFrame(rows, columns=table.names)
    assert_allclose(model.reconstruct(cells), [expected[0, 0].sum(), 0])
    with pytest.raises(ValueError, match="Pass the cells that you need as X"):
        model.reconstruct(max_cells=31)
