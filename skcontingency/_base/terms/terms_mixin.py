"""The attributes and methods of an estimator whose model is a sum of lookup tables."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from ..._core.frames import Coded, join_columns, make_frame
from ..._core.limits import check_output_size
from ..._core.penalised.losses import LOSSES
from ..._core.report import Grid
from ..._core.text import label_text
from ..._typing import Floats, Ints
from ...table._labels import label_array
from ...table._schema import Schema
from ..classes import class_labels
from ..supervised import scale_for_squares
from .effect_tables import EffectTables, linear_predictor
from .term_levels import TermLevels, largest_effects, term_columns, term_names

# A summary lists this many terms. It shows some effects of the first few of them.
_TERMS_SHOWN = 30
_TERMS_DETAILED = 6
_EFFECTS_SHOWN = 5
_SCALES = {
    "identity": "in the unit of y",
    "log": "on the logarithm of the mean",
    "logit": "on the log odds",
    "softmax": "on the logarithms of the probabilities, up to a constant",
}


class TermsMixin:
    """Publishes the lookup tables, predicts from them, and describes them.

    Each estimator describes the public properties under Attributes in its own
    docstring.
    """

    _schema: Schema
    classes_: Any

    def _publish_terms(self, tables: EffectTables) -> None:
        for name, value in term_attributes(tables, self._schema.names).items():
            setattr(self, name, value)

    # `_publish_terms` sets these.
    link_: str
    intercept_: Any
    effects_: list[Floats]
    shrinkage_: Floats
    interactions_: list[tuple[str, ...]]
    _terms: list[TermLevels]
    _weights: list[Floats]

    def _check_has_terms(self) -> None:
        check_is_fitted(self)

    @property
    def term_names_(self) -> np.ndarray:
        return label_array(list(self._named_terms()))

    @property
    def term_levels_(self) -> list[np.ndarray]:
        self._check_has_terms()
        return [term.labels() for term in self._terms]

    @property
    def term_weights_(self) -> list[Floats]:
        self._check_has_terms()
        return [weights.copy() for weights in self._weights]

    @property
    def term_importances_(self) -> Floats:
        self._check_has_terms()
        return np.array(list(map(_deviation, self.effects_, self._weights)))

    @property
    def ordered_names_(self) -> tuple[str, ...]:
        self._check_has_terms()
        return tuple(n for n in self._schema.names if n in self._schema.intervals)

    def _named_terms(self) -> dict[str, TermLevels]:
        self._check_has_terms()
        columns = self._schema.names
        names = term_names([[columns[c] for c in t.columns] for t in self._terms])
        return dict(zip(names, self._terms, strict=True))

    def _by_importance(self) -> list[int]:
        return np.argsort(-self.term_importances_, kind="stable").tolist()

    def _means(self, codes: Ints) -> Floats:
        """Return the predicted mean of each response."""
        eta = linear_predictor(self.intercept_, self._terms, self.effects_, codes)
        return LOSSES[self.link_].mean(eta)

    def _contributions(self, codes: Ints) -> Floats:
        responses = np.shape(self.intercept_)
        width = len(self._terms) * np.size(self.intercept_)
        check_output_size(codes.shape[1], width, "term_contributions")
        contributions = np.empty((codes.shape[1], len(self._terms), *responses))
        for position, term in enumerate(self._terms):
            contributions[:, position] = term.look_up(self.effects_[position], codes)
        return contributions

    def _effects_frame(self, order: Sequence[int], backend: str | None) -> Any:
        """Return a row for each level of each term, with the terms in a given order."""
        named = list(self._named_terms().items())
        terms = dict(named[t] for t in order)
        weights = np.concatenate([np.zeros(0), *(self._weights[t] for t in order)])
        used = {column for term in self._terms for column in term.columns}
        names = {column: self._schema.names[column] for column in sorted(used)}
        columns = term_columns(terms, names, weight=weights)
        if np.ndim(self.intercept_):
            # Repeat the row of each level once for each class.
            n_classes = len(self.classes_)
            rows, classes = np.divmod(np.arange(len(weights) * n_classes), n_classes)
            columns = {name: _take(column, rows) for name, column in columns.items()}
            labels = Coded(class_labels(self.classes_), classes)
            columns = join_columns(columns, **{"class": labels})
        effects = np.concatenate([[], *(self.effects_[t].ravel() for t in order)])
        return make_frame(join_columns(columns, effect=effects), backend)

    def _term_grids(self, max_terms: int = _TERMS_SHOWN) -> list[Grid]:
        """Tabulate the terms by importance, and the effects of the leading ones."""
        check_scalar(max_terms, "max_terms", Integral, min_val=1)
        named = list(self._named_terms().items())
        importances = self.term_importances_
        ranked = self._by_importance()
        shown = ranked[:max_terms]
        overview = [[named[t][0], len(self._weights[t]), importances[t]] for t in shown]
        scale = _SCALES[self.link_]
        if self.link_ == "logit":
            scale += f" of {label_text(class_labels(self.classes_)[-1])}"
        notes = [
            f"The importance is the standard deviation of a term's effects {scale}."
        ]
        if len(ranked) > len(shown):
            notes.append(
                f"{len(ranked) - len(shown)} less important terms are not shown."
            )
        header = ["term", "levels", "importance"]
        grids = [Grid("Terms by importance", header, overview, notes)]

        rows = [
            row for t in shown[:_TERMS_DETAILED] for row in self._typical_effects(t)
        ]
        if rows:
            headings = ["effect"]
            if np.ndim(self.intercept_):
                headings = list(map(label_text, class_labels(self.classes_)))
            note = "These are the largest effects, or evenly spaced ones for intervals."
            header = ["term", "level", *headings]
            grids.append(Grid("Effects of the leading terms", header, rows, [note]))
        return grids

    def _typical_effects(self, position: int) -> list[list[Any]]:
        """Return a few rows that describe one term, among the levels that occur."""
        name, term = list(self._named_terms().items())[position]
        effects = self.effects_[position]
        occupied = np.flatnonzero(self._weights[position])
        column = self._schema.names[term.columns[0]]
        if len(term.columns) == 1 and column in self._schema.intervals:
            places = np.linspace(0, len(occupied) - 1, _EFFECTS_SHOWN).round()
            occupied = occupied[np.unique(places).astype(int)]
        part = TermLevels(term.columns, term.levels, term.known[:, occupied])
        return largest_effects(name, part, effects[occupied], _EFFECTS_SHOWN)[0]


def term_attributes(tables: EffectTables, names: Sequence[str]) -> dict[str, Any]:
    """Return the attributes of an estimator that hold the tables.

    With one response, the intercept is a float and the effects are vectors.
    """
    is_single = np.size(tables.intercept) == 1
    crossed = [term.columns for term in tables.terms if len(term.columns) > 1]
    return {
        "link_": tables.link,
        "intercept_": np.asarray(tables.intercept).item()
        if is_single
        else tables.intercept,
        "effects_": [own.ravel() if is_single else own for own in tables.effects],
        "shrinkage_": tables.shrinkage,
        "interactions_": [tuple(names[c] for c in columns) for columns in crossed],
        "_terms": tables.terms,
        "_weights": tables.weights,
    }


def _deviation(effects: Floats, weights: Floats) -> float:
    """Return the weighted standard deviation. Variances are summed over responses."""
    shares = weights / weights.sum()
    scale = scale_for_squares(effects)
    centred = (effects - shares @ effects) / scale
    return scale * float(np.sqrt(np.sum(shares @ centred**2)))


def _take(column: Any, rows: Ints) -> Any:
    if isinstance(column, Coded):
        return column._replace(codes=column.codes[rows])
    return np.asarray(column)[rows]
