import numpy as np

from skcontingency import ContingencyTable
from skcontingency._core.report import Grid
from skcontingency.datasets import load_ucb_admissions
from skcontingency.stats import chi2_partition, compare_tests


def column(heading, cells):
    text = Grid("", ["row", heading], [["r", cell] for cell in cells]).to_text()
    return [line[1:].strip() for line in text.splitlines()[1:]]


def test_a_pvalue_that_underflows_prints_as_a_bound():
    cells = [0.0, 5e-324, 2e-300, 0.25, 1.0, np.nan]
    shown = ["<1e-300", "<1e-300", "2.000e-300", "0.2500", "1.0000", ""]
    assert column("pvalue", cells) == shown
    partition = chi2_partition(load_ucb_admissions())
    assert partition.total.pvalue == 0
    assert "&lt;1e-300" in partition._repr_html_()
    assert repr(compare_tests(load_ucb_admissions())).count("<1e-300") >= 2


def test_a_column_has_one_format():
    assert column("share", [0.99999, 1.0, -0.0]) == ["1.0000", "1.0000", "0.0000"]
    assert column("total", [120.0, 130.5]) == ["120.00", "130.50"]
    assert column("statistic", [138.2898, 7.9942]) == ["138.2898", "7.9942"]
    assert column("total", [120.5, np.nan, 2e-9]) == ["120.50", "", "2.000e-09"]
    assert column("count", [1.0, 0.0, np.nan, 1e20]) == ["1", "0", "", "1.000e+20"]


def test_a_level_named_pvalue_holds_counts():
    table = ContingencyTable.from_array([[0, 2]], levels=[["a"], ["pvalue", "z"]])
    assert repr(table).splitlines()[-1].split() == ["a", "0", "2"]
