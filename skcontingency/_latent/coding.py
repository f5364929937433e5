"""From a schema's codes to the mixture's, which can sum over a missing value."""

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
    """The published `levels`, those `present` in the model, and their recoding."""

    levels: tuple[Labels, ...]
    present: tuple[Bools, ...]
    recodes: tuple[Ints, ...]

    @classmethod
    def of(cls, schema: Schema, marginalize: bool) -> tuple[Schema, Self]:
        """Return the schema to read later input by, and the coding of what it reads."""
        if marginalize and not schema.stacked:
            schema = _expecting_gaps(schema)
        levels, present, recodes = [], [], []
        for name, labels, seen in zip(
            schema.names, schema.levels, schema.seen, strict=True
        ):
            gap = np.array([marginalize and label is None for label in labels])
            if not (kept := seen & ~gap).any():
                raise ValueError(
                    f"Column {name!r} is missing throughout, so missing='marginalize' "
                    "leaves it no level. Remove the column."
                )
            recode = codes_among(kept, np.where(kept, np.arange(len(kept)), len(kept)))
            recodes.append(np.append(recode + ABSENT * gap, kept.sum()))
            levels.append(tuple(compress(labels, ~gap)))
            present.append(kept[~gap])
        return schema, cls(tuple(levels), tuple(present), tuple(recodes))

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(int(present.sum()) for present in self.present)

    def to_kernel(self, codes: Ints) -> Ints:
        return np.array(list(map(np.take, self.recodes, codes)))


def _expecting_gaps(schema: Schema) -> Schema:
    """Make a missing value known in every mode, even where the fit met none."""
    levels = tuple(extend_levels(labels, [None]) for labels in schema.levels)
    seen = tuple(
        np.append(s[: len(x) - 1], True)
        for s, x in zip(schema.seen, levels, strict=True)
    )
    return replace(schema, levels=levels, seen=seen)
