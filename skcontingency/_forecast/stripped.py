"""What ``without_data`` cannot remove from a ConditionalPredictor."""

from collections.abc import Sequence

import numpy as np

from .._warn import warn
from ..exceptions import RareLevelWarning
from .kernels.explanatory import Explanatory


def warn_of_lone_strata(parts: Sequence[Explanatory], n_records: float) -> None:
    """Warn if predictions need a combination of columns that only one record has."""
    for part in parts:
        sizes = part.columns.masses[0] * n_records
        # The margin of 0.5 allows for rounding errors.
        n_lone = np.count_nonzero(sizes < 1.5)
        if n_lone and len(part.positions) > 1:
            warn(
                f"{n_lone:,} of the {len(sizes):,} combinations of the explanatory "
                "columns hold a single record. With combine='joint', without_data() "
                "must keep each combination and its classes in order to predict. "
                "ConditionalPredictor.auto() keeps only the effects of columns and of "
                "pairs.",
                RareLevelWarning,
            )
