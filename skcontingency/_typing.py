"""Type aliases shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, ...]
Labels: TypeAlias = tuple[Any, ...]
Mode: TypeAlias = int | str
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
