from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import SuspiciousInputWarning
from skcontingency.stats import independence_test
from tests._association import naive

R = naive.r_cases()
ORDERED = [(0, 1), (1,), (0,)]  # in the order of CMHtest


def cmh(table, ordered, given=2, **options):
    return independence_test(
        table, 0, 1, given=given, statistic="cmh", ordered=ordered, **options
    )


@pytest.mark.parametrize("name", R)
def test_values_from_r(name):
    table = R[name]["table"]
    results = [cmh(table, ordered) for ordered in ORDERED]
    found = [[r.statistic for r in (*x.strata.values(), x)] for x in results]
    np.testing.assert_allclose(np.transpose(found), R[name]["cmh"], 1e-9, 1e-12)
    n_rows, n_columns, _ = table.shape
    dofs = [1, n_rows - 1, n_columns - 1]
    assert [r.dof for r in results] == [r.dof_nominal for r in results] == dofs
    scores = np.arange(1, n_rows + 1) ** 2, np.sqrt(np.arange(1, n_columns + 1))
    found = [cmh(table, {m: scores[m] for m in modes}).statistic for modes in ORDERED]
    np.testing.assert_allclose(found, R[name]["cmh_squares_and_roots"], 1e-9, 1e-12)


def test_mean_ranks_give_kruskal_and_wallis():
    rng = np.random.default_rng(0)
    groups, values = rng.integers(30, size=900), rng.integers(300, size=900)
    ranks = dict(zip(values, stats.rankdata(values), strict=True))
    X = pd.DataFrame({"g": groups, "v": pd.Categorical(values)})
    result = cmh(X, {"v": ranks}, given=())
    expected = stats.kruskal(*(values[groups == g] for g in range(30)))
    assert (result.statistic, result.pvalue) == pytest.approx(expected)
    assert not result.small_expected


@pytest.mark.parametrize("density", [0.05, 0.3])
@pytest.mark.parametrize("ordered", ORDERED)
def test_sparse_strata_and_tied_scores_follow_the_formula(ordered, density):
    counts = naive.random_counts((5, 6, 80), density)
    scores = {0: np.array([0.1, 0.1, 0.3, 2, 2]), 1: np.array([7, 7, 7, 1, 2, 4.5])}
    maps = [scores[m][None] if m in ordered else np.eye(5 + m) for m in (0, 1)]
    contrast, d, V = np.kron(*maps), 0, 0
    for stratum in counts.transpose(2, 0, 1):
        if (n := stratum.sum()) > 1:
            p, q = stratum.sum(axis=1) / n, stratum.sum(axis=0) / n
            d += contrast @ (stratum - n * np.outer(p, q)).ravel()
            cells = np.kron(np.diag(p) - np.outer(p, p), np.diag(q) - np.outer(q, q))
            V += contrast @ cells @ contrast.T * n * n / (n - 1)
    result = cmh(naive.table_of(counts), {m: scores[m] for m in ordered})
    assert result.statistic == pytest.approx(d @ np.linalg.pinv(V, 1e-10) @ d)
    assert result.dof == np.linalg.matrix_rank(V, 1e-8)


def test_scores_may_be_shifted_scaled_or_all_equal():
    table = load_hair_eye_color()
    far = cmh(table, {"hair": 1e12 - 3 * np.arange(4), "eye": None})
    assert far.statistic == pytest.approx(30.164073543737, rel=1e-12)
    flat = cmh(table, {"eye": [0.1] * 4})
    assert (flat.statistic, flat.dof, flat.pvalue) == (0, 0, 1)
    assert [result.dof for result in flat.strata.values()] == [0, 0]


def test_the_order_is_printed():
    X = pd.DataFrame({"a": list("xxyy"), "dose": ["low", "high", "medium", "low"]})
    with pytest.warns(SuspiciousInputWarning, match="alphabetically"):
        result = cmh(X, "dose", given=())
    assert "dose: high = 1, low = 2, medium = 3." in repr(result)


def test_resampling_gives_the_permutation_pvalue():
    a, b = np.array([0, 0, 1, 1, 2, 2, 2]), np.array([0, 1, 0, 2, 1, 2, 2])
    sums = np.array(list(permutations(b))) @ (a - a.mean())
    exact = np.mean(np.abs(sums) >= abs(b @ (a - a.mean())) - 1e-9)
    result = cmh(np.c_[a, b, 0 * a], (0, 1), n_resamples=20_000)
    assert result.pvalue == pytest.approx(exact, abs=0.015)
    assert result.strata[0].pvalue == result.pvalue


def test_bad_orders_are_refused():
    table = load_hair_eye_color()
    for ordered, message in [
        ("sex", "ordered names 'sex'"),
        ("height", "no mode 'height'"),
        ({"eye": [1, 2]}, "each of its 4 levels"),
        ({"eye": {"Brown": 1}}, "leave out 'Blue'"),
        ({"eye": {"Grey": 1}}, "name 'Grey'"),
        ({"eye": [1, 2, np.inf, 4]}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            cmh(table, ordered)
    with pytest.raises(ValueError, match="only statistic='cmh'"):
        independence_test(table, given=2, ordered="eye")
    X = [[0, 1], [1, 2], [0, None], [1, 1]]
    with pytest.raises(ValueError, match=r"leave out None.*missing='drop'"):
        cmh(X, 1, given=())
    assert cmh(X, {1: {1: 1, 2: 2, None: 0}}, given=()).dof == 1
