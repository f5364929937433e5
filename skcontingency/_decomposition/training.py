"""The training data of a decomposition, in the forms that fits of any rank share."""

from dataclasses import dataclass
from functools import cached_property

from .._core.stored import Stored
from .kernels.deviations import Deviation
from .kernels.pairs.residuals import PairResiduals
from .kernels.standardised import Standardised, standardise


@dataclass(frozen=True)
class TrainingArrays(Stored):
    """The deviation to decompose, and the weight of one record in its counts.

    The other forms are computed when a fit first needs them. A search over ranks keeps
    this object, so it computes them only once for each fold.
    """

    data: Deviation
    record_weight: float

    @cached_property
    def array(self) -> Standardised:
        return standardise(self.data)

    @cached_property
    def residuals(self) -> PairResiduals:
        return PairResiduals(self.data)
