"""Partitions of association, tests of independence and descriptions of interaction."""

from ._anova import AnovaResult, AnovaRow
from ._compare import ComparisonResult, compare_tests
from ._independence import independence_test
from ._internal import InternalCorrelationsResult, internal_correlations
from ._kullback import KullbackSplitResult, kullback_split
from ._partition import chi2_partition, information_partition
from ._partition_result import PartitionResult
from ._result import ChiSquareResult
from ._triplets import OrthogonalTripletsResult, orthogonal_triplets

__all__ = [
    "AnovaResult",
    "AnovaRow",
    "ChiSquareResult",
    "ComparisonResult",
    "InternalCorrelationsResult",
    "KullbackSplitResult",
    "OrthogonalTripletsResult",
    "PartitionResult",
    "chi2_partition",
    "compare_tests",
    "independence_test",
    "information_partition",
    "internal_correlations",
    "kullback_split",
    "orthogonal_triplets",
]
