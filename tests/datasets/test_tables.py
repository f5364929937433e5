import pytest
from numpy.testing import assert_array_equal

from skcontingency import datasets
from tests.reference import r_table


@pytest.mark.parametrize(
    ("load", "name"),
    [
        (datasets.load_hair_eye_color, "HairEyeColor"),
        (datasets.load_ucb_admissions, "UCBAdmissions"),
        (datasets.load_titanic, "Titanic"),
        (datasets.load_french_accidents, "Accident"),
    ],
)
def test_public_tables_are_those_of_r(load, name):
    table, expected = load(), r_table(name)
    assert_array_equal(table.to_array(), expected.to_array())
    assert table.levels == expected.levels
    assert "Source" in load.__doc__


def test_tables_of_the_thesis_have_their_printed_cells():
    assert datasets.load_producers().to_array()[0].tolist() == [[112, 32], [84, 24]]
    assert datasets.load_flies().to_array()[-1].tolist() == [[12, 29], [75, 3]]
