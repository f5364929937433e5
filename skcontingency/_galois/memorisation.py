"""Detect unpruned rules that memorise the training rows.

Pure rules fit any labels, so their accuracy on the training rows proves nothing. Their
length does. The labels of n records hold ``n * entropy(y)`` bits of information. Rules
that have found a pattern reproduce those bits with few conditions. Rules for random
labels have no pattern to use, and need about one condition for each bit. This is the
principle of minimum description length, and it needs no second fit.
"""

import numpy as np
from scipy.stats import entropy

from .._warn import warn
from ..exceptions import RareLevelWarning
from .kernels.rules import Rules

# Rules for random labels have 0.7 to 1.2 conditions for each bit. Those for iris, wine,
# breast cancer and digits, which predict well, have about 0.1.
_MAX_CONDITIONS_PER_BIT = 0.6
# A user can read fewer conditions than this, and may want them to describe each row.
_MIN_CONDITIONS = 100


def warn_if_memorised(rules: Rules) -> None:
    """Warn if unpruned rules are nearly as long as rules for random labels would be."""
    conditions = rules.conditions
    n_conditions = int(conditions.n_flags.sum() + np.count_nonzero(conditions.grades))
    if rules.pruned or n_conditions < _MIN_CONDITIONS:
        return
    class_sizes = rules.decided.sum(axis=0)
    n_records = class_sizes.sum()
    bits = n_records * entropy(class_sizes, base=2)
    if n_conditions > _MAX_CONDITIONS_PER_BIT * bits:
        warn(
            f"The {len(rules.classes):,} rules mostly memorise the training rows. They "
            f"need {n_conditions:,} conditions for {n_records:,.0f} records, and rules "
            "for random labels would be of a similar length. They may predict new rows "
            "no better than the most frequent class does. Use GaloisClassifier.auto(), "
            "or set prune=True.",
            RareLevelWarning,
        )
