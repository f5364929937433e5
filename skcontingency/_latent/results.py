"""Show the classes of a fitted `LatentClassCP`, as a frame and as a summary."""

from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import rel_entr
from sklearn.utils import check_scalar

from .._core.counts import reciprocal
from .._core.frames import Coded, make_frame
from .._core.report import Grid, Report
from .._core.text import label_text
from .kernels.identifiability import n_determined
from .kernels.mixture import Mixture


def classes_frame(model: Any, backend: str | None) -> Any:
    """Return a data frame with one row for each level and class."""
    factors = np.vstack(model.factors_)
    rank = len(model.weights_)
    # P(level, class). Dividing by its sum over the classes gives the posterior.
    joint = factors * model.weights_
    modes = np.repeat(np.arange(len(model.names_)), list(map(len, model.levels_)))
    columns = {
        "mode": Coded(model.names_, modes.repeat(rank)),
        "level": Coded(
            tuple(chain(*model.levels_)), np.arange(len(modes)).repeat(rank)
        ),
        "class": np.tile(np.arange(rank), len(factors)),
        "weight": np.tile(model.weights_, len(factors)),
        "probability": factors.ravel(),
        "posterior": (joint * reciprocal(joint.sum(axis=1, keepdims=True))).ravel(),
    }
    return make_frame(columns, backend)


def summarise_classes(model: Any, log_likelihood: float, max_levels: int) -> Report:
    """Return a table of the class shares, followed by one table for each mode."""
    check_scalar(max_levels, "max_levels", Integral, min_val=1)
    modes = list(zip(model.names_, model.levels_, model.factors_, strict=True))
    shape = " x ".join(f"{name} ({len(levels)})" for name, levels, _ in modes)
    state = "Converged" if model.converged_ else "Did not converge"
    notes = [
        f"Log-likelihood {log_likelihood:.2f}, AIC {model.aic():.2f}, BIC "
        f"{model.bic():.2f}, with alpha {model.alpha_:.3g}. {state}.",
        *_identifiability_notes(model._mixture),
        *model._weight_notes,
    ]
    classes = list(model.get_feature_names_out())
    title = f"{type(model).__name__} of {shape}"
    shares = [["share", *model.weights_]]
    grids = [Grid(title, ["", *classes], shares, notes, decimals=3)]
    for name, levels, factors in modes:
        overall = factors @ model.weights_
        # This is each level's part of the mutual information between the mode and the
        # class. The levels with the largest parts are shown, in their own order.
        information = rel_entr(factors, overall[:, None]) @ model.weights_
        shown = np.sort(np.argsort(-information, kind="stable")[:max_levels])
        rows = [[label_text(levels[i]), overall[i], *factors[i]] for i in shown]
        hidden = len(levels) - len(shown)
        notes = []
        if hidden == 1:
            notes.append("... and 1 more level, which differs less between the classes")
        elif hidden:
            notes.append(
                f"... and {hidden:,} more levels, which differ less between the classes"
            )
        grids.append(Grid(name, ["level", "all", *classes], rows, notes, decimals=3))
    return Report.of(*grids)


def _identifiability_notes(mixture: Mixture) -> list[str]:
    """Return a note if no amount of data could determine all the parameters."""
    determined = n_determined(mixture.lengths, len(mixture.weights))
    if determined >= mixture.n_parameters:
        return []
    return [
        f"The classes are not identifiable: they have {mixture.n_parameters:,} "
        f"parameters, and a table of this shape determines at most {determined:,}. "
        "Other classes fit equally well, so do not interpret these. Lower "
        "n_components, or add columns."
    ]
