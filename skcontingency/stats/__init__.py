"""Partitions of association, tests of independence and descriptions of interaction."""

from ._result import ChiSquareResult

__all__ = ["ChiSquareResult"]
