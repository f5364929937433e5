"""scikit-learn estimators for tables that cross three or more categorical variables."""

from . import stats as stats
from ._anova.wilkinson import WilkinsonANOVA
from ._core.stored import register_moved_names as _register_moved_names
from ._decomposition.cp import CarrollChangCP
from ._decomposition.ternary import TernaryCorrespondence
from ._decomposition.tucker import TuckerThreeMode
from ._forecast.conditional import ConditionalPredictor
from ._galois.classifier import GaloisClassifier
from ._galois.partitions import galois_partitions
from ._loglinear.no_interaction import NoInteractionFit
from ._version import __version__ as __version__
from .table import ContingencyTable, split_counts

__all__ = [
    "CarrollChangCP",
    "ConditionalPredictor",
    "ContingencyTable",
    "GaloisClassifier",
    "NoInteractionFit",
    "TernaryCorrespondence",
    "TuckerThreeMode",
    "WilkinsonANOVA",
    "galois_partitions",
    "split_counts",
]

_register_moved_names()
