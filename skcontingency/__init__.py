"""scikit-learn estimators for tables that cross three or more categorical variables."""

from .table import ContingencyTable, split_counts

__all__ = ["ContingencyTable", "split_counts"]
