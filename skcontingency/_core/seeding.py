"""Random generators that leave NumPy's global state alone."""

import numpy as np

from .._typing import Seed


def make_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for a ``random_state``. None gives fresh entropy."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    return np.random.default_rng(random_state)
