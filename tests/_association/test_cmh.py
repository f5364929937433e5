import numpy as np
import pytest

from skcontingency.stats import independence_test
from tests._association import naive
from tests.reference import R_TABLES, r_table


def cmh(table, **options):
    return independence_test(table, 0, 1, given=2, statistic="cmh", **options)


def parse(text, shape):
    return np.array(list(text), dtype=float).reshape(shape)


def naive_cmh(array):
    deviation, covariance = 0, 0
    for layer in np.moveaxis(array, 2, 0):
        if (n := layer.sum()) > 1:
            p, q = layer.sum(axis=1) / n, layer.sum(axis=0) / n
            deviation += (layer - n * np.outer(p, q)).ravel()
            pair = [np.diag(shares) - np.outer(shares, shares) for shares in (p, q)]
            covariance += n**2 / (n - 1) * np.kron(*pair)
    inverse = np.linalg.pinv(covariance, 1e-10, hermitian=True)
    return deviation @ inverse @ deviation, round(np.trace(inverse @ covariance))


@pytest.mark.parametrize("name", R_TABLES)
def test_values_from_r(name):
    expected = R_TABLES[name]["first_three_modes"]["cmh_0_1_given_2"]
    result = cmh(r_table(name))
    assert result.statistic == pytest.approx(expected["statistic"], rel=1e-11)
    assert result.dof == result.dof_nominal == expected["dof"]


# The values below are those of R's mantelhaen.test(correct = FALSE).
def test_thin_strata():
    result = cmh(parse("010221113112000211100122121101201201240113110011", (3, 4, 4)))
    assert result.statistic == pytest.approx(0.53183187925625, rel=1e-12)
    assert result.pvalue == pytest.approx(0.99742929754856, rel=1e-12)
    result = cmh(parse("21132013102111122111131130112334", (2, 2, 8)))
    assert result.statistic == pytest.approx(1.39935526255481, rel=1e-12)
    assert not result.small_expected


def test_a_singular_covariance_gives_the_sum_of_r_on_each_block():
    array = np.zeros((4, 4, 4))
    array[:2, :2, :2] = parse("46466342", (2, 2, 2))
    array[2:, 2:, 2:] = parse("36373827", (2, 2, 2))
    result = cmh(array)
    expected = 0.303321785204809 + 0.234218820351193
    assert result.statistic == pytest.approx(expected, rel=1e-12)
    assert (result.dof, result.dof_nominal) == (2, 9)


def test_a_stratum_of_one_record_gives_what_r_gives_without_it():
    result = cmh(parse("413101102405", (2, 2, 3)))
    assert result.statistic == pytest.approx(5.17920317407836, rel=1e-12)
    assert result.strata[1].dof == 0


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("shape", "density"), [((4, 5, 3), 0.3), ((12, 11, 30), 0.02), ((3, 4, 1), 0.9)]
)
def test_random_tables_match_the_pseudoinverse(shape, density, seed):
    array = naive.random_counts(shape, density, seed)
    statistic, dof = naive_cmh(array)
    result = cmh(array)
    assert result.statistic == pytest.approx(statistic, rel=1e-9)
    assert result.dof == dof


def test_matched_pairs_give_mcnemar():
    answers = [(0, 1)] * 30 + [(1, 0)] * 12 + [(1, 1)] * 50
    X = [[time, a[time], k] for k, a in enumerate(answers) for time in (0, 1)]
    assert cmh(X).statistic == pytest.approx((30 - 12) ** 2 / (30 + 12))


def test_proportions_and_long_modes_are_refused():
    with pytest.raises(ValueError, match=r"totals only 0\.5"):
        cmh(np.full((2, 2, 2), 1 / 8))
    with pytest.raises(ValueError, match=r"70 x 60 cells .* statistic='pearson'"):
        cmh(np.ones((70, 60, 2)))


@pytest.mark.parametrize("seed", range(20))
def test_counts_of_every_magnitude_add_no_false_dimension(seed):
    rng = np.random.default_rng(seed)
    array = 10 ** rng.uniform(0, 15, (8, 8, 12)) * (rng.random((8, 8, 12)) < 0.02)
    result, pearson = cmh(array), independence_test(array, given=2)
    assert result.dof <= pearson.dof
    # Covariances are solved up to a condition of 1e11, which leaves four digits.
    assert result.statistic <= pearson.statistic * (1 + 1e-4)
