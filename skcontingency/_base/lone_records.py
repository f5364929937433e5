"""Detect a table so sparse that most records are alone in their cell.

A model of the whole table then fits single records, and does not hold on new ones.
"""

from .._core.counts import Counts

# A table with fewer records is small rather than sparse, and draws no warning.
_MIN_RECORDS = 100
# A cell holds one record if its count is nearer to one record's weight than to two.
_ONE_RECORD = 1.5


def share_alone(counts: Counts, record_weight: float = 1.0) -> float:
    """Return the share of the records that are alone in their combination of levels.

    `record_weight` is the weight of one typical record in `counts`.
    """
    values = counts.held_values
    alone = values.sum(where=values < _ONE_RECORD * record_weight)
    return float(alone) / counts.total


def most_records_are_alone(counts: Counts, record_weight: float = 1.0) -> bool:
    """Tell whether over half of the records are alone, unless they are very few."""
    n_records = counts.total / record_weight
    # Each lone record needs a cell of its own. This spares a pass over a full table.
    could_be = n_records >= _MIN_RECORDS and n_records / (2 * _ONE_RECORD) < counts.size
    return could_be and share_alone(counts, record_weight) > 0.5


def describe_lone_records(counts: Counts, record_weight: float = 1.0) -> str:
    """Return the start of a warning's sentence about the lone records."""
    share = share_alone(counts, record_weight)
    return f"{share:.0%} of the records are alone in their combination of levels"
