"""Cross-fitting: encode each training row by a fit that has not seen its target.

Ordinary folds share some choices with the fit to all the rows, such as the shrinkage
and the origin of each term, so that their encodings are comparable. Time-ordered folds
(see the module `folds`) share nothing with it, because that fit has seen later rows.
Each of them is encoded by a complete fit to its own training rows.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from .._core.lookup import take_or_default
from .._typing import Floats, Ints
from .folds import Folds

CV_CONSTRAINT = ["cv_object"]


class CrossFitMixin:
    """Metadata routing for an estimator whose ``fit_transform`` splits by ``cv``."""

    cv: Any
    # Without this default, a pipeline that passes groups to another step would fail.
    __metadata_request__fit = {"groups": False}

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the metadata that this estimator and its splitter ask for.

        Returns
        -------
        routing : MetadataRouter
            The estimator's own requests, and those of ``cv.split``.
        """
        # A meta-estimator may call either method, so both accept the same metadata.
        mapping = MethodMapping()
        mapping.add(caller="fit", callee="split")
        mapping.add(caller="fit_transform", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=self.cv, method_mapping=mapping)

    def _split_params(self, groups: Any, params: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments for ``cv.split``, and refuse unknown ones."""
        if not params:
            return {"groups": groups}
        if not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"{type(self).__name__} got an unexpected keyword argument "
                f"{next(iter(params))!r}. Metadata other than groups reaches cv only "
                "with sklearn.set_config(enable_metadata_routing=True)."
            )
        routed = process_routing(self, "fit_transform", **params)
        return {"groups": groups, **routed["splitter"]["split"]}


def cross_fit(
    folds: Folds, encode: Callable[[Ints, Ints], Floats], n_columns: int
) -> Floats:
    """Return ``encode(train, test)`` for each fold, and 0 for rows in no fold."""
    encoded = np.zeros((len(folds.usable), n_columns))
    for train, test in folds:
        encoded[test] = encode(train, test)
    return encoded


def cross_fit_terms(
    folds: Folds,
    fit_effects: Callable[[Ints], Sequence[Floats]],
    whole_effects: Sequence[Floats],
    positions: Sequence[Ints] | Ints,
    weights: Floats,
    *,
    unaligned: Collection[int] = (),
) -> list[Floats]:
    """Return each row's effect in each term. See `held_out_effects`."""
    n_rows = len(folds.usable)
    parts: list[Floats] = [
        np.zeros((n_rows, *effects.shape[1:])) for effects in whole_effects
    ]
    for term, rows, effects in held_out_effects(
        folds, fit_effects, whole_effects, positions, weights, unaligned=unaligned
    ):
        parts[term][rows] = effects
    return parts


def held_out_effects(
    folds: Folds,
    fit_effects: Callable[[Ints], Sequence[Floats]],
    whole_effects: Sequence[Floats],
    positions: Sequence[Ints] | Ints,
    weights: Floats,
    *,
    unaligned: Collection[int] = (),
) -> Iterator[tuple[int, Ints, Floats]]:
    """Cross-fit an additive model. Yield a term, a fold's rows and their effects in it.

    `fit_effects` takes training rows, and returns arrays like `whole_effects`, which
    come from all the rows. ``positions[t]`` has every row's level in term ``t``, with
    -1 or one past the last for an unknown level. `weights` covers the usable rows.

    Shrunken effects add up to 0 over a term's levels, so the noise of one rare level
    moves all the others. The fold's intercept makes up for that, but it is not among
    the features. So each term, except those in `unaligned`, is shifted to have the
    same mean over the training rows as it has in the whole fit.
    """
    sizes = [len(effects) for effects in whole_effects]
    known = [levels[folds.usable] for levels in positions]
    origins = [
        np.average(effects, axis=0, weights=np.bincount(levels, weights, size))
        for effects, levels, size in zip(whole_effects, known, sizes, strict=True)
    ]

    def totals(term: int, train: Ints) -> Floats:
        levels = known[term][train]
        return np.bincount(levels, weights[train], sizes[term]).astype(float)

    # If no held-out level of a term is ever among the training rows, as with the column
    # of the groups, its values would only tell the folds apart. It is left out.
    recurring: set[int] = set()
    for train, test in folds:
        for term in set(range(len(sizes))) - recurring:
            if look_up(totals(term, train), positions[term][test]).any():
                recurring.add(term)
    for train, test in folds:
        for term, effects in enumerate(fit_effects(train)):
            if term not in recurring:
                continue
            if term not in unaligned:
                # Levels that the fold lacks move too. If they stayed at 0, their
                # distance from the others would depend on their own y.
                mean = np.average(effects, axis=0, weights=totals(term, train))
                effects = effects - mean + origins[term]
            yield term, test, look_up(effects, positions[term][test])


def look_up(effects: Floats, levels: Ints) -> Floats:
    """Return the effect of each row's level. It is 0 at -1 and one past the last."""
    return take_or_default(effects, levels, 0)
