"""Records as a NumPy array that remembers its column names and the order of levels.

The package can thus return labelled records without needing a data frame library.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Ints, Labels
from ._labels import default_names, label_array


class LabelledArray(np.ndarray):
    """An object array of labels, with one row for each record.

    Operations that select or join rows keep the names and levels. Operations that
    change the columns lose them.
    """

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

    def _same_columns(self, result: np.ndarray, axis: Any = 0) -> np.ndarray:
        """Attach the names and levels to a result, if `axis` is the axis of rows."""
        rows = axis in (0, -2) and result.shape[1:] == self.shape[1:]
        return _attach(result, self.names, self.levels) if rows else result

    def copy(self, order: Any = "C") -> Any:
        return self._same_columns(np.asarray(self).copy(order))

    def repeat(self, repeats: Any, axis: Any = None) -> Any:
        return self._same_columns(np.asarray(self).repeat(repeats, axis), axis)

    def take(self, indices: Any, axis: Any = None, *args: Any, **kwargs: Any) -> Any:
        taken = np.asarray(self).take(indices, axis, *args, **kwargs)
        return self._same_columns(taken, axis) if np.ndim(taken) else taken

    def compress(self, condition: Any, axis: Any = None, out: Any = None) -> Any:
        return self._same_columns(np.asarray(self).compress(condition, axis, out), axis)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(func, types, args, kwargs)
        if func not in (np.concatenate, np.vstack) or not args:
            return result
        alike = all(getattr(part, "names", ()) == self.names for part in args[0])
        return self._same_columns(result) if alike else result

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
