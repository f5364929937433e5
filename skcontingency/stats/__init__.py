"""Partitions of association, tests of independence and descriptions of interaction."""

from .._anova.means import MeansResult, PairwiseResult
from .._anova.result import AnovaResult, AnovaRow
from .._association.compare import ComparisonResult, compare_tests
from .._association.cramer import CramersVResult, cramers_v
from .._association.independence import independence_test
from .._association.kullback import KullbackSplitResult, kullback_split
from .._association.partition import chi2_partition, information_partition
from .._association.partition_result import PartitionResult
from .._association.tau import TauPartitionResult, tau_partition
from .._base.arguments import ConfidenceInterval
from .._base.inference.result import ChiSquareResult
from .._base.inference.strata import StrataResult
from .._decomposition.bootstrap import BootstrapAxesResult
from .._decomposition.internal import InternalCorrelationsResult, internal_correlations
from .._decomposition.triplets import OrthogonalTripletsResult, orthogonal_triplets
from .._loglinear.compare import ModelComparison, TermTests
from .._loglinear.no_interaction import compare_models
from .._loglinear.odds_ratios import OddsRatioResult, odds_ratios
from .._loglinear.raking import RakingResult
from .._loglinear.terms import LogLinearTerms, TermStandardErrors

__all__ = [
    "AnovaResult",
    "AnovaRow",
    "BootstrapAxesResult",
    "ChiSquareResult",
    "ComparisonResult",
    "ConfidenceInterval",
    "CramersVResult",
    "InternalCorrelationsResult",
    "KullbackSplitResult",
    "LogLinearTerms",
    "MeansResult",
    "ModelComparison",
    "OddsRatioResult",
    "OrthogonalTripletsResult",
    "PairwiseResult",
    "PartitionResult",
    "RakingResult",
    "StrataResult",
    "TauPartitionResult",
    "TermStandardErrors",
    "TermTests",
    "chi2_partition",
    "compare_models",
    "compare_tests",
    "cramers_v",
    "independence_test",
    "information_partition",
    "internal_correlations",
    "kullback_split",
    "odds_ratios",
    "orthogonal_triplets",
    "tau_partition",
]
