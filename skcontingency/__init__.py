"""scikit-learn estimators for tables that cross three or more categorical variables."""

from . import stats as stats
from ._anova.wilkinson import WilkinsonANOVA
from ._base.applying.apply import apply_lazily
from ._core.stored import register_moved_names as _register_moved_names
from ._decomposition.bootstrap import bootstrap_axes
from ._decomposition.cp import CarrollChangCP
from ._decomposition.multiple import MultipleCorrespondence
from ._decomposition.ternary import TernaryCorrespondence
from ._decomposition.tucker import TuckerThreeMode
from ._effects.encoder import EffectEncoder
from ._effects.regressor import EffectRegressor
from ._forecast.conditional import ConditionalPredictor
from ._galois.classifier import GaloisClassifier
from ._galois.partitions import galois_concepts, galois_partitions
from ._latent.latent_class import LatentClassCP
from ._loglinear.no_interaction import NoInteractionFit
from ._loglinear.raking import rake
from ._search.rank_search import RankSearchCV
from ._version import __version__ as __version__
from .table import ContingencyTable, split_counts

__all__ = [
    "CarrollChangCP",
    "ConditionalPredictor",
    "ContingencyTable",
    "EffectEncoder",
    "EffectRegressor",
    "GaloisClassifier",
    "LatentClassCP",
    "MultipleCorrespondence",
    "NoInteractionFit",
    "RankSearchCV",
    "TernaryCorrespondence",
    "TuckerThreeMode",
    "WilkinsonANOVA",
    "apply_lazily",
    "bootstrap_axes",
    "galois_concepts",
    "galois_partitions",
    "rake",
    "split_counts",
]

_register_moved_names()
