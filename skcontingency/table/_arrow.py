"""Turn an Arrow column, in any of its encodings, into distinct values and codes."""

from typing import Any

import numpy as np

from .._typing import Ints
from ._labels import time_of_day


def factorize_arrow(values: Any) -> tuple[list[Any], Ints, list[Any]]:
    """Return the values that occur, each row's code, and any declared order.

    A code is a position among the values, or -1 for a null. A value may be listed more
    than once, because each chunk can have its own dictionary.
    """
    import pyarrow as pa

    kind = values.type
    if not (pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind)):
        return *_factorize_plain(values), []
    # The dictionaries of the chunks are joined end to end.
    entries: list[Any] = []
    parts = []
    for chunk in getattr(values, "chunks", [values]):
        stored, positions = _open_chunk(chunk)
        distinct, codes, _ = factorize_arrow(stored)
        parts.append(np.append(np.arange(len(stored)) + len(entries), -1)[positions])
        entries += [None if code < 0 else distinct[code] for code in codes.tolist()]
    codes = np.concatenate(parts) if parts else np.empty(0, np.intp)
    # Entries that no row uses are dropped. The extra last slot receives the code -1.
    used = np.zeros(len(entries) + 1, bool)
    used[codes] = True
    renumbered = np.append(np.cumsum(used[:-1]) - 1, -1)
    found = [entries[code] for code in np.flatnonzero(used[:-1])]
    return found, renumbered[codes], entries if getattr(kind, "ordered", False) else []


def _open_chunk(chunk: Any) -> tuple[Any, Ints]:
    """Return the values that an encoded chunk stores, and which one each row has."""
    if hasattr(chunk, "dictionary"):
        return chunk.dictionary, _to_codes(chunk.indices.cast("int64"))
    rows = np.arange(chunk.offset, chunk.offset + len(chunk))
    return chunk.values, chunk.run_ends.to_numpy().searchsorted(rows, side="right")


def _to_codes(indices: Any) -> Ints:
    return np.asarray(indices.fill_null(-1) if indices.null_count else indices)


def _factorize_plain(values: Any) -> tuple[list[Any], Ints]:
    import pyarrow as pa

    kind = values.type
    if values.null_count == len(values):
        return [], np.full(len(values), -1)
    if pa.types.is_float16(kind):
        values = pa.array(np.asarray(values), pa.float32())
    elif str(kind) in ("string_view", "binary_view"):
        # Arrow's dictionary encoding turns the nulls of a view into empty text, so the
        # column is cast first. Old versions of Arrow lack that cast.
        plain = pa.large_string() if str(kind) == "string_view" else pa.large_binary()
        try:
            values = values.cast(plain)
        except pa.ArrowNotImplementedError:
            values = pa.array(values.to_pylist(), plain)
    try:
        encoded = values.dictionary_encode()
    except pa.ArrowNotImplementedError:  # extension and nested types
        pandas_own = getattr(kind, "extension_name", "").startswith("pandas.")
        rows = values.to_pandas().tolist() if pandas_own else values.to_pylist()
        return rows, np.arange(len(rows))
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    distinct = encoded.dictionary
    # NumPy keeps nanoseconds and years beyond 9999, which Python's types cannot hold.
    naive = pa.types.is_duration(kind) or getattr(kind, "tz", "") is None
    if naive or pa.types.is_date32(kind):
        found = list(np.asarray(distinct))
    elif kind == pa.time64("ns"):
        found = list(map(time_of_day, distinct.cast(pa.int64()).to_pylist()))
    else:
        found = distinct.to_pylist()
    return found, _to_codes(encoded.indices)
