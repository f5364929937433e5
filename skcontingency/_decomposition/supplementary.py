"""Read the table of supplementary levels that `project` places on the fitted axes."""

from typing import Any

from ..table._bins.measurement import measure_levels
from ..table._engines import is_lazy
from ..table._forms import read_table
from ..table._records import read_records
from ..table._table import ContingencyTable


def read_supplementary(
    estimator: Any, X: Any, mode: int, sample_weight: Any = None
) -> ContingencyTable:
    """Count records or a table, after cutting its measurements as the fit did.

    The new levels of `mode` are cut only if they are values of the fitted column.
    """
    schema = estimator._schema
    if not schema.intervals:
        return read_table(X, sample_weight, missing=schema.missing)[0]
    if is_lazy(X):
        X, _ = read_table(X, sample_weight, missing=schema.missing)
        sample_weight = None
    if isinstance(X, ContingencyTable):
        records = X._as_records(sample_weight)
    else:
        records = read_records(X, sample_weight)
    records, _ = records.clean(schema.missing)

    fitted_names = records.names if schema.named and records.named else schema.names
    intervals = {}
    # The caller reports a wrong number of columns.
    for column, name in zip(records.columns, fitted_names, strict=False):
        has_new_labels = name == schema.names[mode] and measure_levels(column) is None
        if name in schema.intervals and not has_new_labels:
            intervals[column.name] = schema.intervals[name]
    return ContingencyTable._count(records.cut_by(intervals))
