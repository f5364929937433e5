"""Pictures of fitted estimators. They need matplotlib, the ``plot`` extra."""

from ._factor_map import FactorMapDisplay

__all__ = ["FactorMapDisplay"]
