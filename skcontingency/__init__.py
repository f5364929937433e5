"""scikit-learn estimators for tables that cross three or more categorical variables."""

from .estimators._conditional import ConditionalPredictor
from .estimators._cp import CarrollChangCP
from .estimators._galois import GaloisClassifier
from .estimators._galois_partitions import galois_partitions
from .estimators._no_interaction import NoInteractionFit
from .estimators._ternary import TernaryCorrespondence
from .estimators._tucker import TuckerThreeMode
from .estimators._wilkinson import WilkinsonANOVA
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
