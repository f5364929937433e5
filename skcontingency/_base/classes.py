"""Read the target of a classifier."""

from typing import Any

import numpy as np
from sklearn.utils import column_or_1d

from .._typing import Labels
from ..table._column import Column
from ..table._labels import label_array, sort_labels
from ..table._records import as_array, read_vector


def read_classes(name: str, y: Any) -> Column:
    if len(getattr(y, "shape", ())) != 1 and not hasattr(y, "num_chunks"):
        y = as_array(y)
        if y.ndim != 1:
            y = column_or_1d(y, warn=True)
    target = read_vector(name, y)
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


def class_array(labels: Labels) -> np.ndarray:
    """Return ``classes_``, which scikit-learn's metrics take to be sorted."""
    ordered = sort_labels(labels)
    numeric = all(isinstance(label, int | float) for label in ordered)
    return np.array(ordered) if numeric else label_array(ordered)
