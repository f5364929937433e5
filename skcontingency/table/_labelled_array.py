"""Records as a NumPy array that remembers its names, so no data frame is needed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Ints, Labels
from ._labels import default_names, label_array


class LabelledArray(np.ndarray):
    """An object array of labels. Names and level order survive a choice of rows."""

    names: tuple[str, ...] | None = None
    levels: tuple[Labels, ...] | None = None

    def __getitem__(self, key: Any) -> Any:
        result = np.asarray(self)[key]
        rest = key[1:] if isinstance(key, tuple) else ()
        whole_rows = all(
            part is Ellipsis or (isinstance(part, slice) and part == slice(None))
            for part in rest
        )
        if whole_rows and getattr(result, "ndim", 0) == 2:
            return _attach(result, self.names, self.levels)
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return _attach, (np.asarray(self), self.names, self.levels)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _attach(
    array: np.ndarray, names: tuple[str, ...] | None, levels: tuple[Labels, ...] | None
) -> LabelledArray:
    labelled = array.view(LabelledArray)
    labelled.names, labelled.levels = names, levels
    return labelled


def decode(
    codes: Ints, names: Sequence[str], levels: Sequence[Labels]
) -> LabelledArray:
    """Turn codes of shape (n_modes, n_records) back into rows of labels."""
    array = np.empty(codes.shape[::-1], dtype=object)
    for mode, labels in enumerate(levels):
        array[:, mode] = label_array(labels)[codes[mode]]
    named = tuple(names) != default_names(len(names))
    return _attach(array, tuple(names) if named else None, tuple(levels))
