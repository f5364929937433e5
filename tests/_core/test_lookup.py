"""The lookups for a few rows agree with plain Python."""

import numpy as np
import pytest

from skcontingency._core.lookup import CellIndex, take_or_default


@pytest.mark.parametrize("repeats", [1, 10])
def test_positions_outside_the_table_give_the_default(repeats):
    table = np.arange(20.0).reshape(10, 2)
    rows = take_or_default(
        table, np.array([9, -1, 10, 0] * repeats), np.array([-1, -2])
    )
    assert rows.tolist() == [[18, 19], [-1, -2], [-1, -2], [0, 1]] * repeats
    assert table.ravel().tolist() == list(range(20))


@pytest.mark.parametrize("length", [30, 2**40])
@pytest.mark.parametrize("n_wanted", [0, 8, 500])
def test_cells_are_found_in_any_order(length, n_wanted):
    rng = np.random.default_rng(0)
    known = rng.permutation(np.unique(rng.integers(29, size=(400, 2)), axis=0))
    wanted = np.vstack([[29, 29], known[:3], rng.integers(30, size=(500, 2))])[
        :n_wanted
    ]
    positions = {tuple(cell): k for k, cell in enumerate(known.tolist())}
    expected = [positions.get(tuple(cell), -1) for cell in wanted.tolist()]
    assert CellIndex(known.T, [length] * 2).find(wanted.T).tolist() == expected
