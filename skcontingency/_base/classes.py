"""Read a target that holds classes, and build the attribute ``classes_``."""

from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import column_or_1d

from .._typing import Labels
from ..table._column import Column
from ..table._labels import label_array, sort_labels, to_label
from ..table._records import as_array, read_vector


def read_labels(name: str, y: Any) -> Column:
    """Code the labels of `y`, which may be a vector or a table of one column."""
    # Series and Arrow's chunked arrays are read as they are, to keep their types.
    if len(getattr(y, "shape", ())) != 1 and not hasattr(y, "num_chunks"):
        y = as_array(y)
        if y.ndim != 1:
            y = column_or_1d(y, warn=True)
    return read_vector(name, y)


def read_classes(name: str, y: Any) -> Column:
    """Code the labels of `y`, and check that they are classes."""
    return check_classes(read_labels(name, y))


def check_classes(target: Column) -> Column:
    """Return `target`, unless it holds fractions or only missing values."""
    name = target.name
    # The declared levels of a categorical are classes, whatever their values.
    for label in target.levels[target.n_declared :]:
        if isinstance(label, float) and not label.is_integer():
            raise ValueError(
                f"Unknown label type: continuous. The target {name!r} holds {label!r}, "
                "but must hold classes. Bin it with KBinsDiscretizer, or make it text."
            )
    if target.is_missing().all():
        raise ValueError(
            f"Every value of the target {name!r} is missing (NaN or None)."
        )
    return target


def class_array(labels: Labels, y: Any = None) -> np.ndarray:
    """Return the sorted labels as an array, for ``classes_``.

    The array has the dtype of `y` if that holds every label exactly, and otherwise
    another numeric dtype that does. The dtype object is the last resort, because
    scikit-learn's metrics refuse numbers that are stored as objects.
    """
    ordered = sort_labels(labels)
    dtypes = [dtype_of(y)]
    if all(isinstance(label, int | float) for label in ordered):
        dtypes += [np.array(ordered).dtype, np.dtype(np.uint64)]
    for dtype in dtypes:
        if dtype.kind != "O":
            with suppress(TypeError, ValueError, OverflowError):
                classes = np.array(ordered, dtype=dtype)
                if class_labels(classes) == ordered:
                    return classes
    return label_array(ordered)


def class_labels(classes: np.ndarray) -> Labels:
    """Convert ``classes_`` back to the plain Python labels that tables use."""
    return tuple(map(to_label, classes))


def dtype_of(y: Any) -> np.dtype[Any]:
    """Return the dtype that NumPy gives `y`, but object for a list that holds text."""
    if not isinstance(y, list | tuple):
        return np.asarray(y).dtype
    kinds = set(map(type, y))
    numeric = all(issubclass(kind, int | float | np.number) for kind in kinds)
    return np.asarray(y).dtype if numeric else np.dtype(object)


def has_integer_type(y: Any) -> bool:
    """Tell whether `y` is stored as integers, which may have missing values.

    NumPy cannot tell, because it turns nullable integers into floats.
    """
    if isinstance(y, list | tuple):
        # NaN is the one value that differs from itself.
        present = (value for value in y if value is not None and value == value)
        return all(isinstance(value, int | np.integer) for value in present)
    wrapped = nw.from_native(y, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.DataFrame):
        return all(dtype.is_integer() for dtype in wrapped.schema.dtypes())
    if isinstance(wrapped, nw.Series):
        return wrapped.dtype.is_integer()
    # This leaves the arrays of NumPy and pandas, and those of Arrow, which have a type.
    dtype = y.dtype if hasattr(y, "dtype") else getattr(y, "type", "")
    return str(dtype).lower().startswith(("int", "uint"))
