"""Keep what any release has pickled loading in every later one.

All the code for compatibility is here. Every pickled object carries a stamp with the
number of its format. Format 1 is version 0.1.0, which wrote no stamp, and format 2 is
version 0.2.0. An older object is upgraded one format at a time as it is loaded.

- Every class that can end up in a pickle derives from `Stored`. It keeps its caches in
  a `cached_property`, which is not pickled.
- To move or rename one, add a line to `_MOVED`.
- To change its attributes, extend its entry in `_UPGRADES` for the latest format.
- A new argument of an estimator or a display needs nothing. An old object gets the
  default value.
"""

import inspect
import sys
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._version import __version__

FORMAT = 3
State = dict[str, Any]

# Each key is a name that a release wrote into pickles, and its value is the present
# name. Never remove a key.
_MOVED = {
    "_kernels.counts.Counts": "_core.counts.Counts",
    "_kernels.decomposition.fitted.Decomposition": "_decomposition.kernels.placement.Decomposition",
    "_kernels.decomposition.fitted.EigenDecomposition": "_decomposition.kernels.placement.EigenDecomposition",
    "_kernels.decomposition.models.CPModel": "_decomposition.kernels.cell_functions.CPModel",
    "_kernels.decomposition.models.ProjectionModel": "_decomposition.kernels.cell_functions.ProjectionModel",
    "_kernels.decomposition.models.TuckerModel": "_decomposition.kernels.cell_functions.TuckerModel",
    "_kernels.decomposition.pairwise.pairwise_sums": "_core.stored._Discarded",
    "_kernels.decomposition.profiles.MarginProfiles": "_core.stored._Discarded",
    "_kernels.decomposition.profiles.Weighted": "_decomposition.kernels.weighted.Weighted",
    "_kernels.decomposition.profiles._MarginTransition": "_core.stored._Discarded",
    "_kernels.decomposition.profiles._centred_kernel": "_core.stored._Discarded",
    "_kernels.decomposition.ternary.TernaryDecomposition": "_decomposition.kernels.ternary.TernaryDecomposition",
    "_kernels.forecast.explanatory.Explanatory": "_forecast.kernels.explanatory.Explanatory",
    "_kernels.forecast.model.Density": "_forecast.kernels.forecast.Density",
    "_kernels.forecast.model.Forecast": "_forecast.kernels.forecast.Forecast",
    "_kernels.galois.context.Context": "_galois.kernels.context.Context",
    "_kernels.galois.rules.Rules": "_galois.kernels.rules.Rules",
    "_kernels.ipf.Scaling": "_core.ipf.Cycles",
    "_kernels.loglinear.factors.Factor": "_loglinear.kernels.potentials.Potential",
    "_kernels.loglinear.model.LogLinearModel": "_loglinear.kernels.fitted_product.LogLinearModel",
    "_kernels.loglinear.model.Rank": "_loglinear.kernels.fitted_product.Rank",
    "_kernels.loglinear.problem.Problem": "_loglinear.kernels.proportional.Problem",
    "_kernels.wilkinson.analysis.Analysis": "_anova.kernels.analysis.Analysis",
    "_kernels.wilkinson.design.Design": "_anova.kernels.terms.Design",
    "estimators._base._report_sweep": "_core.stored._Discarded",
    "estimators._conditional.ConditionalPredictor": "_forecast.conditional.ConditionalPredictor",
    "estimators._conditional_evidence.Evidence": "_forecast.evidence.Evidence",
    "estimators._conditional_layout.Layout": "_forecast.roles.Roles",
    "estimators._cp.CarrollChangCP": "_decomposition.cp.CarrollChangCP",
    "estimators._galois.GaloisClassifier": "_galois.classifier.GaloisClassifier",
    "estimators._galois_fit.Partition": "_galois.fit.Partition",
    "estimators._galois_input.Training": "_galois.input.Training",
    "estimators._no_interaction.NoInteractionFit": "_loglinear.no_interaction.NoInteractionFit",
    "estimators._no_interaction_model.LabelledModel": "_loglinear.labelled_fit.LabelledModel",
    "estimators._no_interaction_terms.LogLinearTerms": "_loglinear.terms.LogLinearTerms",
    "estimators._ternary.TernaryCorrespondence": "_decomposition.ternary.TernaryCorrespondence",
    "estimators._tucker.TuckerThreeMode": "_decomposition.tucker.TuckerThreeMode",
    "estimators._wilkinson.WilkinsonANOVA": "_anova.wilkinson.WilkinsonANOVA",
    "estimators._wilkinson_terms.TermLevels": "_base.terms.term_levels.TermLevels",
    "stats._anova.AnovaResult": "_anova.result.AnovaResult",
    "stats._anova.AnovaRow": "_anova.result.AnovaRow",
    "stats._compare.ComparisonResult": "_association.compare.ComparisonResult",
    "stats._internal.InternalCorrelationsResult": "_decomposition.internal.InternalCorrelationsResult",
    "stats._kullback.KullbackSplitResult": "_association.kullback.KullbackSplitResult",
    "stats._partition_result.PartitionResult": "_association.partition_result.PartitionResult",
    "stats._result.ChiSquareResult": "_base.inference.result.ChiSquareResult",
    "stats._strata.Strata": "_base.inference.strata.StrataResult",
    "stats._triplets.OrthogonalTripletsResult": "_decomposition.triplets.OrthogonalTripletsResult",
    "table._attributes.Attributes": "_galois.attributes.Attributes",
    "table._attributes_scales.Binary": "_galois.scales.Binary",
    "table._attributes_scales.Interval": "_galois.scales.Interval",
    "table._attributes_scales.Nominal": "_galois.scales.Nominal",
    "table._report.Report": "_core.report.Report",
    # The names that version 0.2.0 wrote.
    "_anova.encoder.EffectEncoder": "_effects.encoder.EffectEncoder",
    "_anova.kernels.strata.Strata": "_anova.kernels.strata.ErrorStrata",
    "_anova.term_levels.TermLevels": "_base.terms.term_levels.TermLevels",
    "_association.result.ChiSquareResult": "_base.inference.result.ChiSquareResult",
    "_association.strata.Strata": "_base.inference.strata.StrataResult",
    "_core.ipf.Sweeps": "_core.ipf.Cycles",
    "_loglinear.terms.TermErrors": "_loglinear.terms.TermStandardErrors",
}


def _counts(state: State) -> None:
    if state["_array"] is not None:
        state["_cells"] = None


def _conditional_predictor(state: State) -> None:
    if "_layout" in state:
        state["_roles"] = state.pop("_layout")
        state["alpha_"] = state["_density"]._alpha


def _decomposition(state: State) -> None:
    deviation = _find("_decomposition.kernels.deviations.DEVIATIONS")[state.pop("kind")]
    data, masses = state.pop("_data"), state["model"].metric
    counts = data.counts if data else _find("_core.counts.Counts")(map(len, masses))
    state["data"] = deviation(counts, masses, state.pop("total"))
    if not data:
        state["data"] = state["data"].without_counts()
    del state["_offsets"]
    state.pop("_transitions", None)


def _decomposition_estimator(state: State) -> None:
    """Add the number of records, and the divisors of weights that were not rescaled."""
    if "_fitted" not in state:
        return
    state.update(_weight_divisor=1.0, _count_divisor=1.0, _n_records=None)
    if state.get("decompose") != "raw":
        # In a table of shares, each occupied cell stood for at least one record.
        data = state["_fitted"].data
        state["_n_records"] = max(data.total, data.counts.n_occupied)


def _galois_classifier(state: State) -> None:
    """Rebuild the class counts of each rule from its support and its confidence."""
    if hasattr(state.get("_found"), "confidence"):
        rules, n_classes = state["_found"], len(state["classes_"])
        own = np.arange(n_classes)[:, np.newaxis] == rules.classes
        other = (1 - rules.confidence) / max(n_classes - 1, 1)
        decided = np.where(own, rules.confidence, other) * rules.support
        state["_found"] = replace(rules, decided=decided.T)


def _log_linear_model(state: State) -> None:
    state["potentials"], state["sweeps"] = state.pop("factors"), state.pop("scaling")
    state["n_positive"] = state.pop("n_support")
    state["solver"] = state["solver"].replace("joined support", "listed cells")


def _weighted(state: State) -> None:
    del state["raw"]
    state["metric"] = _find("_decomposition.kernels.metrics.CHI_SQUARE")


def _if_fitted(**attributes: Any) -> Callable[[State], None]:
    """Return an upgrade that adds attributes to a model, but only if it is fitted."""
    return lambda state: state.update(
        deepcopy(attributes) if "_fitted" in state else {}
    )


def _wilkinson(state: State) -> None:
    if "_analysis" in state:
        parts = map(state.pop, ("_used", "_terms", "_analysis"))
        experiment = _find("_anova.experiment.Experiment")(state["names_"], *parts)
        state.update(
            _experiment=experiment, shrinkage_=np.zeros(len(state["effects_"]))
        )
        del state["anova_"], state["solver_"]


def _wilkinson_weights(state: State) -> None:
    """Record whether the weights are whole. Only those of the cells were stored."""
    if "_experiment" in state:
        data = state["_experiment"].data
        whole = _find("_core.weights.are_whole")(data.design.weights * data.weight_unit)
        state["_experiment"] = replace(state["_experiment"], whole_weights=whole)


def _no_interaction_fit(state: State) -> None:
    if "_model" in state:
        state["alpha_"] = float(state["_model"].problem.alpha)


def _no_ordered_modes(state: State) -> None:
    if "_model" in state:
        state["ordered_"] = {}


def _additive_logit(state: State) -> None:
    if isinstance(state.get("_density"), _find("_forecast.kernels.logit.Logit")):
        _find("_forecast.additive.upgrade_logit")(state)


def _effect_encoder(state: State) -> None:
    if "effects_" in state:
        state["link_"] = "identity"


def _latent_classes(state: State) -> None:
    if "_mixture" in state:
        state["_stack_unit"] = 1.0
        state["_weight_notes"] = ()


# For each format and class name, the function that changes an object's attributes, in
# place, into those of the next format. It also applies to subclasses.
_UPGRADES: dict[int, dict[str, Callable[[State], None]]] = {
    1: {
        "ConditionalPredictor": _conditional_predictor,
        "Counts": _counts,
        "GaloisClassifier": _galois_classifier,
        "WilkinsonANOVA": _wilkinson,
        "Decomposition": _decomposition,
        "Weighted": _weighted,
        "Model": lambda state: state.update(metric=state.pop("masses")),
        "EigenDecomposition": lambda state: state.update(_fixed=()),
        "DecompositionEstimator": _if_fitted(shrinkage_=0.0),
        "DirectedDecomposition": _if_fitted(response_=None, ordered_={}),
        "LabelledModel": lambda state: state.pop("_masses", None),
        "LogLinearModel": _log_linear_model,
        "NoInteractionFit": _no_interaction_fit,
        "Problem": lambda state: state.update(progress=None),
    },
    2: {
        "LabelledModel": lambda state: state.update(record_weight=1.0),
        "ContingencyTable": lambda state: state.update(
            _intervals={}, _undeclared=frozenset()
        ),
        "Schema": lambda state: state.update(intervals={}),
        "Problem": lambda state: state.update(linear=(), scores={}),
        "NoInteractionFit": _no_ordered_modes,
        "LatentClassCP": _latent_classes,
        "ConditionalPredictor": _additive_logit,
        "EffectEncoder": _effect_encoder,
        "TermLevels": lambda state: state.update(merged=()),
        "WilkinsonANOVA": _wilkinson_weights,
        "MeansResult": lambda state: state.update(_cautions=()),
        "PairwiseResult": lambda state: state.update(notes=()),
        "TauPartitionResult": lambda state: state.update(
            explained=np.nan, _by_chance=np.nan
        ),
        "DecompositionEstimator": _decomposition_estimator,
    },
}


@dataclass
class _Stamp:
    """The format and the version that wrote an object.

    The stamp is the first item of every pickled state. A pickle from a newer version is
    therefore refused before Python looks for classes that do not exist yet.
    """

    format: int = FORMAT
    version: str = __version__

    def __setstate__(self, state: State) -> None:
        vars(self).update(state)
        if self.format > FORMAT:
            raise ValueError(
                f"This was stored by skcontingency {self.version}, in format "
                f"{self.format}, and version {__version__} reads formats up to "
                f"{FORMAT}. Upgrade skcontingency to load it."
            )


_STAMP = _Stamp()
_STAMP_KEY = "_skcontingency_stamp"


class Stored:
    """Base of every class that can be pickled.

    Pickling adds the stamp and leaves out the caches. Loading upgrades the attributes.
    """

    def __getstate__(self) -> State:
        return {_STAMP_KEY: _STAMP, **_without_caches(type(self), vars(self))}

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        stored_format = state.pop(_STAMP_KEY, _Stamp(1)).format
        own = [c for c in type(self).__mro__ if c.__module__.startswith(_PACKAGE)]
        for cls in own:
            if issubclass(cls, BaseEstimator | StoredArguments):
                state = _defaults(cls) | state
        for older in range(stored_format, FORMAT):
            for cls in reversed(own):
                if upgrade := _UPGRADES[older].get(cls.__name__):
                    upgrade(state)
        vars(self).update(_without_caches(type(self), state))


class StoredArguments(Stored):
    """Base of the classes that keep their arguments as attributes, like estimators.

    An object that was stored before an argument existed gets the default value.
    """


class _Discarded:
    """Stands in for a cache or a callback that format 1 held, until it is dropped."""


_PACKAGE = "skcontingency."


def _without_caches(cls: type, state: State) -> State:
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(cls, name, None), cached_property)
    }


def _defaults(cls: type) -> State:
    arguments = inspect.signature(cls).parameters.values()
    return {a.name: a.default for a in arguments if a.default is not a.empty}


def _find(path: str) -> Any:
    """Import a name when it is needed, because the families import this module."""
    return resolve_name(_PACKAGE + ":".join(path.rsplit(".", 1)))


def _find_moved(module: str, name: str) -> Any:
    if (path := f"{module.removeprefix(_PACKAGE)}.{name}") not in _MOVED:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return _find(_MOVED[path])


def register_moved_names() -> None:
    """Let pickle find the old names. Call it once the package is imported."""
    for path in _MOVED:
        module = _PACKAGE + path
        # Every level of the old path needs a module, which is created if it is gone.
        while (module := module.rpartition(".")[0]).startswith(_PACKAGE):
            alias = sys.modules.setdefault(module, ModuleType(module))
            vars(alias)["__getattr__"] = partial(_find_moved, module)
