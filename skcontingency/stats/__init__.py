"""Partitions of association, tests of independence and descriptions of interaction."""

from ._anova import AnovaResult, AnovaRow
from ._partition import chi2_partition, information_partition
from ._partition_result import PartitionResult
from ._result import ChiSquareResult

__all__ = [
    "AnovaResult",
    "AnovaRow",
    "ChiSquareResult",
    "PartitionResult",
    "chi2_partition",
    "information_partition",
]
