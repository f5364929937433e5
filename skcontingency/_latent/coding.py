"""Translate the codes of a schema into the codes of the mixture.

The two differ in two ways. The mixture leaves out the levels that had no records in
fit. With ``missing="marginalize"``, a missing value is a level to the schema, but the
mixture gives it a special code and sums over it.
"""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from .._core.grouping import codes_among
from .._core.stored import Stored
from .._typing import Bools, Ints, Labels
from ..table._labels import extend_levels
from ..table._schema import Schema
from .kernels.mixture import ABSENT


@dataclass(frozen=True)
class Coding(Stored):
    """The translation of each mode's codes.

    `levels` holds the labels that the estimator publishes, and `present` marks those
    that the mixture has. ``recodes[mode][code]`` is the mixture's code for a schema's
    code.
    """

    levels: tuple[Labels, ...]
    present: tuple[Bools, ...]
    recodes: tuple[Ints, ...]

    @classmethod
    def of(cls, schema: Schema, marginalize: bool) -> tuple[Schema, Self]:
        """Return the schema with which to read later input, and its translation."""
        if marginalize and not schema.stacked:
            schema = _expecting_gaps(schema)
        levels, present, recodes = [], [], []
        for name, labels, seen in zip(
            schema.names, schema.levels, schema.seen, strict=True
        ):
            is_missing = np.array([marginalize and label is None for label in labels])
            kept = seen & ~is_missing
            if not kept.any():
                raise ValueError(
                    f"Column {name!r} is missing throughout, so missing='marginalize' "
                    "leaves it no level. Remove the column."
                )
            # The kept levels are numbered from 0. All others get the next code, which
            # stands for an unseen level.
            recode = codes_among(kept, np.where(kept, np.arange(len(kept)), len(kept)))
            recode = np.where(is_missing, recode + ABSENT, recode)
            # The extra entry translates the schema's own code for an unseen level.
            recodes.append(np.append(recode, kept.sum()))
            levels.append(tuple(compress(labels, ~is_missing)))
            present.append(kept[~is_missing])
        return schema, cls(tuple(levels), tuple(present), tuple(recodes))

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of levels of each mode in the mixture."""
        return tuple(int(present.sum()) for present in self.present)

    def to_kernel(self, codes: Ints) -> Ints:
        """Translate a schema's codes, of shape (n_modes, n_records)."""
        return np.array(list(map(np.take, self.recodes, codes)))


def _expecting_gaps(schema: Schema) -> Schema:
    """Add the missing value as the last level of every mode, and mark it as seen.

    A missing value in later input is then summed over, even if fit met none.
    """
    levels = tuple(extend_levels(labels, [None]) for labels in schema.levels)
    seen = tuple(
        np.append(was_seen[: len(labels) - 1], True)
        for was_seen, labels in zip(schema.seen, levels, strict=True)
    )
    return replace(schema, levels=levels, seen=seen)
