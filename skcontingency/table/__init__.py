"""Where labels become integer codes: every input of the package is read here."""

from ._split import split_counts
from ._table import ContingencyTable

__all__ = ["ContingencyTable", "split_counts"]
