"""Factorise one column, of any container, into levels and integer codes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._core.grouping import codes_among, group_cells
from .._typing import Bools, Ints, Labels
from ._labels import extend_levels, locate, to_label


@dataclass(frozen=True)
class Column:
    """A categorical column. Its first `n_declared` levels stay even when empty."""

    name: str
    levels: Labels
    codes: Ints
    n_declared: int = 0

    @property
    def has_missing_level(self) -> bool:
        return any(level is None for level in self.levels)

    def is_missing(self) -> Bools:
        return np.array([level is None for level in self.levels], bool)[self.codes]

    def compact(self) -> Column:
        """Leave out the declared levels that no row has."""
        if not self.n_declared:
            return self
        return replace(self, n_declared=0).take(np.ones(len(self.codes), dtype=bool))

    def take(self, rows: Bools) -> Column:
        """Keep the marked rows, and the levels that are declared or still occur."""
        codes = self.codes[rows]
        kept = np.bincount(codes, minlength=len(self.levels)) > 0
        kept[: self.n_declared] = True
        levels = tuple(self.levels[code] for code in np.flatnonzero(kept))
        return replace(self, levels=levels, codes=codes_among(kept, codes))


def read_column(name: str, values: Any, declared: Sequence[Any] = ()) -> Column:
    """Read a NumPy vector, a pandas Series or Index, or a narwhals Series."""
    if not declared and _is_plain_numeric(values):
        return _read_numeric(name, np.asarray(values))
    try:
        if isinstance(values, np.ndarray):
            distinct, codes = _factorize_numpy(values)
        elif isinstance(values, nw.Series):
            distinct, codes = _factorize_narwhals(values)
            declared = _declared_levels(values)
        else:
            distinct, codes = _factorize_pandas(values)
            declared = getattr(values.dtype, "categories", ())
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"Column {name!r} holds a value that cannot be a level ({error}). Convert "
            "the column to strings or numbers."
        ) from error
    labels = [to_label(value) for value in distinct]
    if any(isinstance(label, complex) for label in labels):
        raise ValueError(
            f"Complex data not supported: convert column {name!r} to text."
        )
    if codes.min(initial=0) < 0:
        labels.append(None)  # a code of -1 then reads it
    fixed = tuple(label for label in map(to_label, declared) if label is not None)
    levels = extend_levels(fixed, labels)
    return Column(name, levels, locate(labels, levels).take(codes), len(fixed))


def _is_plain_numeric(values: Any) -> bool:
    dtype = values.dtype
    plain = isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(values)
    return plain and dtype.kind in "iuf" and dtype.itemsize <= 8


def _read_numeric(name: str, values: np.ndarray) -> Column:
    """NumPy's order is the order of levels, so no label needs comparing."""
    distinct, codes = _factorize_numpy(values)
    if values.dtype.kind == "f":
        numbers = np.array(distinct)
        for code in np.flatnonzero(~(np.floor(numbers) < numbers)):
            distinct[code] = to_label(distinct[code])
    return Column(name, tuple(distinct), codes)


def _factorize_objects(values: Sequence[Any]) -> tuple[list[Any], Ints]:
    numbering: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbering.__getitem__, values), np.intp, len(values))
    return list(numbering), codes


def _factorize_numpy(values: np.ndarray) -> tuple[list[Any], Ints]:
    kind = values.dtype.kind
    if np.ma.isMaskedArray(values) or kind not in "biufmM":
        return _factorize_objects(values.tolist())
    if kind in "iu" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < 2**62 and high < 2**63:
            offsets = values.astype(np.int64) - low
            codes, members = group_cells(offsets[np.newaxis], [high - low + 1])
            return values[members].tolist(), codes
    distinct, codes = np.unique(values, return_inverse=True)
    return list(distinct) if kind in "mM" else distinct.tolist(), codes


def _factorize_pandas(values: Any) -> tuple[list[Any], Ints]:
    if values.dtype == object or values.dtype == np.float16:
        # pandas compares Python strings only as far as their first NUL.
        return _factorize_numpy(values.to_numpy())
    codes, distinct = values.factorize()
    return distinct.tolist(), codes


def _factorize_narwhals(series: nw.Series[Any]) -> tuple[list[Any], Ints]:
    nulls = series.is_null().to_numpy()
    if nulls.all():
        return [], np.full(len(series), -1)
    # Nulls are set aside first: with them, integers would pass through floats.
    present, dtype = series.drop_nulls(), series.dtype
    naive_time = dtype in (nw.Date, nw.Datetime, nw.Duration) and not getattr(
        dtype, "time_zone", None
    )
    native_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if native_integer or dtype.is_float() or dtype == nw.Boolean or naive_time:
        values = present.to_numpy()
        days = dtype == nw.Date
        distinct, found = _factorize_numpy(values.astype("M8[D]") if days else values)
    elif dtype == nw.String or (
        dtype in (nw.Categorical, nw.Enum) and _is_text(present)
    ):
        present = present.cast(nw.String)
        distinct = present.unique().to_list()
        numbers = list(range(len(distinct)))
        found = present.replace_strict(
            distinct, numbers, return_dtype=nw.Int32
        ).to_numpy()
    else:
        distinct, found = _factorize_objects(present.to_list())
    codes = np.full(len(series), -1)
    codes[~nulls] = found
    return distinct, codes


def _is_text(series: nw.Series[Any]) -> bool:
    return isinstance(series.head(1).to_list()[0], str)


def _declared_levels(series: nw.Series[Any]) -> Sequence[Any]:
    """Return an Enum's or an ordered dictionary's levels: others follow row order."""
    if isinstance(series.dtype, nw.Enum):
        return series.dtype.categories
    if series.dtype == nw.Categorical and series.implementation.is_pyarrow():
        chunks = series.to_native()
        if chunks.type.ordered:
            return chunks.combine_chunks().dictionary.to_pylist()
    return ()
