"""The internal correlations of Dequier (1973, chapter VII).

U holds, side by side, the unit eigenvectors that a mode gets from its two-way margins,
and G is the interaction's inertia matrix on that mode. The factors correlate as U'U,
and a factor u correlates with the interaction as sqrt(u'G u / trace G).
"""

import numpy as np

from ..._core.counts import reciprocal
from ..._core.signs import fix_signs
from ..._typing import Floats
from .deviations import Interaction
from .profiles import Margin, MarginProfiles
from .standardised import standardise


def correlate_margins(
    data: Interaction, mode: int, ranks: dict[int, int]
) -> tuple[dict[int, Floats], Floats, Floats]:
    """Return each other mode's singular values, the factors, and the correlations."""
    interaction = standardise(data).gram(mode)
    singular_values, columns = {}, []
    for other, rank in ranks.items():
        margin = MarginProfiles(data, mode, [Margin(1, [other])], centred=True)
        values, found = margin.gram().leading(rank)
        singular_values[other] = np.sqrt(values[values > 0])
        columns.append(found[:, values > 0])
    vectors = np.hstack(columns)
    roots = data.roots[mode][:, None]
    vectors *= fix_signs(vectors / roots)
    # This is u'G u for each factor.
    along = np.sum(vectors * interaction.apply(vectors), axis=0)
    last = np.sqrt(np.clip(along * reciprocal(interaction.diagonal().sum()), 0, 1))
    correlations = np.block([[vectors.T @ vectors, last[:, None]], [last, 1]])
    return singular_values, vectors / roots, correlations
