"""Read the input of ConditionalPredictor into a table of the modes I, J, K, ..."""

from dataclasses import replace
from typing import Any

from .._base.classes import read_classes
from .._typing import Mode
from ..table._column import Column
from ..table._forms import check_n_modes, is_stack, read_table
from ..table._labels import find_mode
from ..table._lint import lint_labels, lint_records
from ..table._records import Records, read_records
from ..table._table import ContingencyTable

TARGET = 1


def read_training_table(
    X: Any, y: Any, sample_weight: Any, missing: str
) -> tuple[ContingencyTable, bool]:
    """Return the table whose second mode is the target, and whether X names its own."""
    if y is None:
        check_holds_target(X)
        table, named = read_table(X, sample_weight, missing=missing)
        check_n_modes(table, 2)
        return table, named
    check_no_stack(X)
    is_table = isinstance(X, ContingencyTable)
    read = X._as_records(sample_weight) if is_table else read_records(X, sample_weight)
    records, _ = with_target(read, y).clean(missing)
    features, target = split_target(records)
    if not is_table:
        lint_records(features, X, weighted=sample_weight is not None)
    lint_labels([target.name], [target.levels])
    return ContingencyTable._count(records), records.named


def check_holds_target(X: Any) -> None:
    if not (isinstance(X, ContingencyTable) or is_stack(X)):
        raise ValueError(
            "ConditionalPredictor requires y to be passed, but the target y is None. "
            "Give y, or a ContingencyTable of the subject, the target and the "
            "explanatory variables, in that order."
        )


def check_no_stack(X: Any) -> None:
    if is_stack(X):
        raise ValueError(
            "A stack holds the target as its second mode, so it takes no y and has "
            "nothing to predict. Give records, with one column for the subject and "
            "one for each explanatory variable."
        )


def with_target(records: Records, y: Any) -> Records:
    name = getattr(y, "name", None)
    name = name if isinstance(name, str) and name else "y"
    while name in records.names:
        name += "_"
    target = read_classes(name, y)
    if len(target.codes) != records.n_rows:
        raise ValueError(
            f"X has {records.n_rows} samples, but y has {len(target.codes)}. Give one "
            "class per sample."
        )
    first, *others = records.columns
    return replace(records, columns=(first, target, *others))


def split_target(records: Records) -> tuple[Records, Column]:
    first, target, *others = records.columns
    return replace(records, columns=(first, *others)), target


def subject_first(
    table: ContingencyTable, subject: Mode
) -> tuple[ContingencyTable, int]:
    """Return the table as I, J, K, ..., and which column of X the subject is."""
    features = [mode for mode in range(len(table.names)) if mode != TARGET]
    position = find_mode(subject, [table.names[mode] for mode in features])
    first = features.pop(position)
    return table.margin(first, TARGET, *features), position
