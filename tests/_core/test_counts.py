import numpy as np
import pytest

from skcontingency._core.counts import Counts


@pytest.mark.parametrize("shape", [(65_535, 65_537), (65_536, 65_537), (2**31, 2**31)])
def test_the_last_cell_is_found_on_either_side_of_32_bits(shape):
    records = np.array([[length - 1, 0, length - 1] for length in shape])
    codes, counts = Counts.from_records(records, shape).cells
    assert codes.tolist() == [[0, length - 1] for length in shape]
    assert counts.tolist() == [1, 2]
