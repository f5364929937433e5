"""Map a model over the batches of each engine.

Each function takes the engine's own frame, the model, the names of the model's input
columns, and the names of the columns to keep. It returns a lazy frame of the same kind.
"""

import threading
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from .batches import BatchModel, Columns


def map_polars(
    frame: Any, model: BatchModel, inputs: list[str], keep: list[str]
) -> Any:
    import polars as pl

    # Columns are selected by position, because Polars reads "^a$" as a pattern.
    names = frame.collect_schema().names()
    needed = frame.select(pl.nth([names.index(x) for x in _union(keep, inputs)]))
    dtypes = needed.collect_schema()
    outputs = _polars_frame(model.template).schema
    schema = {**{name: dtypes[name] for name in keep}, **outputs}

    def apply(batch: Any) -> Any:
        X = pl.DataFrame([batch.get_column(name) for name in inputs])
        found = _polars_frame(model(X), outputs)
        return pl.DataFrame([*map(batch.get_column, keep), *found.get_columns()])

    # The function needs all its input columns, and it makes new ones. A later selection
    # or filter must therefore not be moved in front of it.
    return needed.map_batches(
        apply,
        schema=schema,
        streamable=True,
        projection_pushdown=False,
        predicate_pushdown=False,
    )


def _polars_frame(columns: Columns, schema: Any = None) -> Any:
    import polars as pl

    plain = {
        name: values.tolist() if values.dtype == object else values
        for name, values in columns.items()
    }
    return pl.DataFrame(plain, schema=schema)


def map_dask(frame: Any, model: BatchModel, inputs: list[str], keep: list[str]) -> Any:
    # A pandas label need not be text, so the names are translated back to labels.
    labels = {str(label): label for label in frame.columns}
    apply = partial(
        _apply_to_pandas,
        model=model,
        inputs=[labels[name] for name in inputs],
        keep=[labels[name] for name in keep],
    )
    # Dask finds the types of the result by trying the function on an empty partition.
    needed = frame[[labels[name] for name in _union(keep, inputs)]]
    return needed.map_partitions(apply, meta=apply(needed._meta))


def _apply_to_pandas(
    batch: Any, model: BatchModel, inputs: list[Any], keep: list[Any]
) -> Any:
    import pandas as pd

    found = pd.DataFrame(model(batch[inputs]), index=batch.index)
    return pd.concat([batch[keep], found], axis=1)


def map_spark(frame: Any, model: BatchModel, inputs: list[str], keep: list[str]) -> Any:
    import pyarrow as pa
    from pyspark.sql.pandas.types import from_arrow_schema
    from pyspark.sql.types import StructType

    outputs = pa.table(model.template).schema
    fields = [*(frame.schema[name] for name in keep), *from_arrow_schema(outputs)]
    # Spark reads a dot in a name as a field of a structure. The columns are therefore
    # selected by quoted names, and they cross into Python under neutral ones.
    needed = _union(keep, inputs)
    quoted = ["`{}`".format(name.replace("`", "``")) for name in needed]
    neutral = [f"column_{position}" for position in range(len(needed))]

    def apply(batches: Iterator[Any]) -> Iterator[Any]:
        for received in batches:
            batch = pa.record_batch(received.columns, names=needed)
            # Integers with nulls would otherwise become floats, and lose digits.
            found = model(batch.select(inputs).to_pandas(integer_object_nulls=True))
            columns = [batch[name] for name in keep]
            columns += [pa.array(found[field.name], field.type) for field in outputs]
            yield pa.record_batch(columns, names=[*keep, *outputs.names])

    return frame.select(*quoted).toDF(*neutral).mapInArrow(apply, StructType(fields))


def map_duckdb(
    frame: Any, model: BatchModel, inputs: list[str], keep: list[str]
) -> Any:
    import duckdb
    import pandas as pd
    import pyarrow as pa

    # DuckDB hands each batch to Python as a pandas frame, which rounds large integers
    # and decimals and drops time zones. Such inputs cross as text and are parsed again.
    # All the kept columns cross as text, and DuckDB casts them back to their own types.
    # Each gets the prefix "v", so that empty text can stand for a null.
    types = dict(zip(frame.columns, frame.types, strict=True))
    sent = [
        f"coalesce('v' || {_quoted(name)}::VARCHAR, '') AS keep_{position}"
        for position, name in enumerate(keep)
    ]
    parsers = [_DUCKDB_PARSERS.get(types[name].id) for name in inputs]
    for position, (name, parser) in enumerate(zip(inputs, parsers, strict=True)):
        value = _quoted(name)
        if parser is _parse_instants:
            value = f"epoch_us({value})"
        sent.append(f"{value}{'::VARCHAR' if parser else ''} AS input_{position}")

    kept_keys = [f"keep_{position}" for position in range(len(keep))]
    output_keys = [f"output_{position}" for position in range(len(model.template))]
    example: dict[str, Any] = dict.fromkeys(kept_keys, ("",))
    example.update(zip(output_keys, model.template.values(), strict=True))
    with duckdb.connect() as scratch:
        sent_back = scratch.from_arrow(pa.table(example)).types

    # DuckDB 1.1 reads a result's arrays after it has released the result. Each thread's
    # latest result is therefore kept alive until that thread makes its next one.
    latest: dict[int, Any] = {}

    def apply(batch: Any) -> Any:
        X = {}
        for position, (name, parser) in enumerate(zip(inputs, parsers, strict=True)):
            column = batch[f"input_{position}"]
            X[name] = parser(column) if parser else column
        found = zip(output_keys, model(pd.DataFrame(X)).values(), strict=True)
        columns = {key: batch[key].to_numpy(object) for key in kept_keys} | dict(found)
        result = latest[threading.get_ident()] = pd.DataFrame(columns)
        return result

    schema = dict(zip(example, sent_back, strict=True))
    mapped = frame.project(", ".join(sent)).map(apply, schema=schema)
    restored = [
        f"substr(nullif({key}, ''), 2)::{types[name]} AS {_quoted(name)}"
        for key, name in zip(kept_keys, keep, strict=True)
    ]
    restored += [
        f"{key} AS {_quoted(name)}"
        for key, name in zip(output_keys, model.template, strict=True)
    ]
    return mapped.project(", ".join(restored))


def _parse_integers(texts: Any) -> Any:
    """Return 64-bit integers if they can hold the column, and else Python's own."""
    try:
        return texts.to_numpy(object).astype(np.int64)
    except (TypeError, ValueError, OverflowError):
        return _parse_each(int, texts)


def _parse_each(parse: Callable[[str], Any], texts: Any) -> Any:
    import pandas as pd

    values = [parse(text) if isinstance(text, str) else None for text in texts]
    return pd.Series(values, texts.index, dtype=object)


def _parse_instants(texts: Any) -> Any:
    """Parse microseconds since 1970 into times in UTC."""
    import pandas as pd

    times = np.array(_parse_each(int, texts), dtype="M8[us]")
    return pd.Series(times, texts.index).dt.tz_localize("UTC")


_DUCKDB_PARSERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(["bigint", "ubigint", "hugeint", "uhugeint"], _parse_integers),
    "decimal": partial(_parse_each, Decimal),
    "timestamp with time zone": _parse_instants,
}


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _union(first: list[str], second: list[str]) -> list[str]:
    return list(dict.fromkeys([*first, *second]))
