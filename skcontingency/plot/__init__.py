"""Pictures of fitted estimators. They need matplotlib, the ``plot`` extra."""

from ._factor_map import FactorMapDisplay
from ._forecast import ForecastDisplay
from ._galois import GaloisDisplay
from ._inertia import InertiaDisplay
from ._mosaic import MosaicDisplay

__all__ = [
    "FactorMapDisplay",
    "ForecastDisplay",
    "GaloisDisplay",
    "InertiaDisplay",
    "MosaicDisplay",
]
