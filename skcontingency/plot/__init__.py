"""Plots of estimators and results. They need matplotlib (the ``plot`` extra)."""

from ._effects import EffectDisplay
from ._factor_map import FactorMapDisplay
from ._forecast import ForecastDisplay
from ._galois import GaloisDisplay
from ._inertia import InertiaDisplay
from ._loadings import LoadingsDisplay
from ._means import MeansDisplay
from ._mosaic import MosaicDisplay
from ._odds_ratios import OddsRatioDisplay
from ._residuals import ResidualDisplay

__all__ = [
    "EffectDisplay",
    "FactorMapDisplay",
    "ForecastDisplay",
    "GaloisDisplay",
    "InertiaDisplay",
    "LoadingsDisplay",
    "MeansDisplay",
    "MosaicDisplay",
    "OddsRatioDisplay",
    "ResidualDisplay",
]
