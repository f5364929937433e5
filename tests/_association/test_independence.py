import pickle

import narwhals.stable.v2 as nw
import numpy as np
import pytest
from scipy.stats import chi2_contingency

from skcontingency import ContingencyTable, stats
from skcontingency.datasets import load_titanic, load_ucb_admissions
from skcontingency.exceptions import DroppedRecordsWarning
from skcontingency.stats import (
    chi2_partition,
    compare_tests,
    independence_test,
    information_partition,
    kullback_split,
)
from tests._association import naive
from tests._association.naive import table_of
from tests.reference import R_TABLES, r_table

each_statistic = pytest.mark.parametrize("statistic", ["pearson", "information"])
FUNCTIONS = [
    chi2_partition,
    information_partition,
    compare_tests,
    lambda X, **options: kullback_split(X, 2, **options),
    lambda X, **options: independence_test(X, given=2, statistic="cmh", **options),
    lambda X, **options: independence_test(X, n_resamples=20, **options),
]


def numbers(result):
    return result.to_frame().select_dtypes("number").to_numpy(float)


@each_statistic
@pytest.mark.parametrize("name", R_TABLES)
def test_values_from_r(name, statistic):
    table, values = r_table(name), R_TABLES[name]
    three = values["first_three_modes"]
    for groups, given, expected in [
        ((), (), values["mutual_independence"]),
        ((0, 1), 2, three["conditional_0_1_given_2"]),
        (((0, 1), 2), (), three["joint_01_versus_2"]),
    ]:
        result = independence_test(table, *groups, given=given, statistic=statistic)
        value = expected["pearson" if statistic == "pearson" else "deviance"]
        assert result.statistic == pytest.approx(value, rel=1e-12)
        assert result.dof_nominal == expected["dof"]


def test_a_level_absent_from_a_stratum_has_no_degree_of_freedom():
    result = independence_test(load_titanic(), "class", "sex", given="age")
    assert (result.dof, result.dof_nominal) == (5, 6)
    assert {age: r.dof for age, r in result.strata.items()} == {"Child": 2, "Adult": 3}


@each_statistic
@pytest.mark.parametrize(
    ("shape", "density"), [((3, 4, 5), 0.5), ((9, 8, 40), 0.04), ((7, 6, 5, 30), 0.02)]
)
def test_each_stratum_matches_the_definition(statistic, shape, density):
    array = naive.random_counts(shape, density) / 7
    result = independence_test(array, given=-1, statistic=statistic)
    for label, stratum in result.strata.items():
        layer = array[..., label]
        if not layer.any():
            assert (stratum.statistic, stratum.dof, stratum.pvalue) == (0, 0, 1)
            continue
        expected = naive.independent(layer)
        value = naive.divergence(statistic, layer, expected)
        assert stratum.statistic == pytest.approx(value, abs=1e-12)
        lengths = [
            np.count_nonzero(naive.margin(layer, [m])) for m in range(layer.ndim)
        ]
        assert stratum.dof == np.prod(lengths) - sum(lengths) + layer.ndim - 1
    strata = list(result.strata.values())
    assert result.statistic == pytest.approx(sum(s.statistic for s in strata))
    assert result.dof == sum(stratum.dof for stratum in strata)


def test_groups_and_strata_of_several_modes():
    table = load_titanic()
    result = independence_test(table, "sex", "survived", given=("age", "class"))
    expected = chi2_contingency(table.to_array()[1, :, 1], correction=False)
    assert result.strata["Adult", "2nd"].pvalue == pytest.approx(expected.pvalue)
    assert len(result.strata) == 7
    joint = independence_test(table, ("class", "age"), ("sex", "survived"))
    flat = table.to_array().transpose(0, 2, 1, 3).reshape(8, 4)
    expected = chi2_contingency(flat[flat.any(axis=1)])
    assert joint.statistic == pytest.approx(expected.statistic)
    assert (joint.dof, joint.dof_nominal) == (18, 21)


@pytest.mark.parametrize(
    ("counts", "statistic", "value", "dof"),
    [
        ([[6, 0], [2, 4]], "pearson", 6, 1),
        ([[6, 0], [2, 4]], "information", 7.638, 1),
        ([[4, 1], [0, 0], [1, 4]], "pearson", 3.6, 1),
        (np.array([[60000, 40000], [40000, 60000]], np.int32), "pearson", 8000, 1),
        ([[3, 4, 5]], "information", 0, 0),
        ([[3, 4, 5]], "cmh", 0, 0),
    ],
)
def test_textbook_values(counts, statistic, value, dof):
    result = independence_test(table_of(counts), statistic=statistic)
    assert result.statistic == pytest.approx(value, abs=5e-4)
    assert result.dof == dof
    assert dof or result.pvalue == 1


def test_far_tail_and_empty_strata():
    result = independence_test(table_of([[50, 0], [0, 50]]))
    assert result.pvalue == pytest.approx(1.52e-23, rel=5e-3, abs=0)
    strata = [[[4, 1], [1, 4]], [[3, 2], [0, 0]], [[0, 0], [0, 0]]]
    result = independence_test(strata, 1, 2, given=0, statistic="information")
    assert (round(result.statistic, 3), result.dof, result.dof_nominal) == (3.855, 1, 3)


@each_statistic
def test_a_huge_sparse_table_loses_no_digits(statistic):
    # Forty strata, each on levels of its own, of [[1e15, 1], [1, 0]].
    X = [[k, 2 * k + i, 2 * k + j] for k in range(40) for i, j in np.ndindex(2, 2)]
    result = independence_test(
        X, given=0, statistic=statistic, sample_weight=[1e15, 1, 1, 0] * 40
    )
    expected = 40e-15 * (1 if statistic == "pearson" else 2)
    assert result.statistic == pytest.approx(expected, rel=1e-9, abs=0)


def test_seventy_modes_and_more():
    X = np.random.default_rng(0).integers(2, size=(4, 1500))
    X[0], X[1] = 0, 1
    result = independence_test(X[:, :70])
    shares = np.where(X, X.mean(axis=0), 1 - X.mean(axis=0))[:, :70]
    assert result.statistic == pytest.approx((1 / (4 * shares.prod(axis=1))).sum() - 4)
    assert result.dof == 2**70 - 71
    assert "1.181e+21" in repr(result)
    with pytest.raises(ValueError, match="fewer modes"):
        independence_test(X)


@pytest.mark.parametrize("seed", range(30))
def test_small_expected_counts_follow_cochran(seed):
    rng = np.random.default_rng(seed)
    array = rng.poisson(rng.uniform(4, 12) * rng.gamma(3, 1 / 3, (3, 3, 2, 2))) + 0.0

    def cochran(expected):
        return expected.min() < 1 or np.mean(expected < 5) > 0.2

    expected = np.array([naive.independent(layer) for layer in array])
    result = independence_test(array, given=0)
    assert result.small_expected == cochran(expected)
    assert ("too small" in repr(result)) == result.small_expected
    flags = [stratum.small_expected for stratum in result.strata.values()]
    assert flags == list(map(cochran, expected))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_form_of_input_gives_the_same_result(function):
    table = load_ucb_admissions()
    frame, expected = table.to_frame(), numbers(function(table))
    records = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    for X, options in [
        (table.to_array(), {}),
        (frame, {"sample_weight": "count"}),
        (records.sample(frac=1, random_state=0), {}),
        (table.to_frame("polars").lazy(), {"sample_weight": "count"}),
    ]:
        np.testing.assert_allclose(numbers(function(X, **options)), expected)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_missing_values(function):
    frame = load_ucb_admissions().to_frame()
    gaps = frame.iloc[[0, *frame.index]].reset_index(drop=True)
    gaps.loc[0, "admit"] = None
    with pytest.warns(DroppedRecordsWarning, match="512"):
        dropped = function(gaps, sample_weight="count", missing="drop")
    expected = function(frame, sample_weight="count")
    np.testing.assert_allclose(numbers(dropped), numbers(expected))
    with pytest.raises(ValueError, match="'admit' has missing"):
        function(gaps, sample_weight="count", missing="error")


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ((0,), {}, "two or more groups"),
        ((0, ()), {}, "none empty"),
        ((0, 1), {"given": 1}, "'gender' is given twice"),
        ((0, "sex"), {}, "no mode 'sex'"),
        ((), {"statistic": "g"}, "'statistic' parameter"),
        ((), {"statistic": "cmh"}, "two groups"),
        ((), {"n_resamples": 0}, "'n_resamples' parameter"),
    ],
)
def test_bad_hypotheses(groups, options, message):
    with pytest.raises(ValueError, match=message):
        independence_test(load_ucb_admissions(), *groups, **options)


def test_strata_print_briefly_and_pickle():
    table = ContingencyTable.from_array(naive.random_counts((2, 2, 100), 1))
    strata = pickle.loads(pickle.dumps(independence_test(table, given=2))).strata
    assert "40 more strata" in repr(strata)
    assert len(strata.to_frame()) == 100
    with pytest.raises(KeyError, match="no stratum 100"):
        strata[100]


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_frames_of_strata_keep_the_types_of_their_labels(backend):
    table = ContingencyTable.from_array(naive.random_counts((2, 2, 3, 3), 1))
    single = independence_test(table, 0, 1, given=2).strata.to_frame(backend)
    assert nw.from_native(single)["stratum"].to_list() == [0, 1, 2]
    double = independence_test(table, 0, 1, given=(2, 3)).strata.to_frame(backend)
    assert nw.from_native(double).select("x2", "x3").rows()[-2:] == [(2, 1), (2, 2)]


def test_frames_of_strata_join_to_the_data():
    table = ContingencyTable.from_array(naive.random_counts((2, 2, 3, 3), 1))
    strata = independence_test(table, 0, 1, given=(2, 3)).strata
    frame = strata.to_frame("pandas")
    assert list(frame)[:4] == ["stratum", "statistic", "dof", "pvalue"]
    assert frame["stratum"].iloc[-1] == (2, 2)
    data = table.to_frame("pandas").astype({"x2": int, "x3": int})
    joined = data.merge(frame, on=["x2", "x3"])
    assert len(joined) == len(data)
    for row in joined.itertuples():
        assert row.statistic == strata[row.x2, row.x3].statistic


def test_the_classes_of_the_results_can_be_imported():
    table = np.arange(1, 9).reshape(2, 2, 2)
    assert type(independence_test(table, given=2).strata) is stats.StrataResult
    assert type(stats.cramers_v(table)) is stats.CramersVResult
    assert type(stats.tau_partition(table, 0)) is stats.TauPartitionResult
