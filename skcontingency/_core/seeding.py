"""Create random generators without using NumPy's global random state."""

import numpy as np

from .._typing import Seed


def make_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for a ``random_state``. With None, the system seeds it."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    return np.random.default_rng(random_state)
