"""Collect the warnings of many fits, and give each distinct one once."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._warn import warn
from ..exceptions import ContingencyWarning

# The package's own messages go on to name the levels or axes of one particular fit, so
# they are told apart by this many opening words.
_OPENING_WORDS = 3


class Notice(NamedTuple):
    """A warning, in a form that a worker can send back."""

    category: type[Warning]
    message: str

    @property
    def kind(self) -> tuple[object, ...]:
        """What the warning has in common with the same warning from another fit."""
        words = re.findall(r"[^\W\d]+", self.message)
        if issubclass(self.category, ContingencyWarning):
            # A quoted name of a column makes a difference, wherever it is.
            column = re.findall(r"^Column ('.*?')", self.message)
            words = words[:_OPENING_WORDS] + column
        return (self.category, *words)


@contextmanager
def collect(notices: list[Notice]) -> Iterator[None]:
    """Append the warnings of a block of code to a list, instead of giving them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    notices.extend(Notice(each.category, str(each.message)) for each in caught)


def give_once(of_best: list[Notice], of_folds: list[Notice]) -> None:
    """Give the warnings of the chosen model, and then the other ones of the folds."""
    for notice in dict.fromkeys(of_best):
        warn(notice.message, notice.category)
    given = {notice.kind for notice in of_best}
    for notice in of_folds:
        if notice.kind not in given:
            given.add(notice.kind)
            warn(f"During cross-validation: {notice.message}", notice.category)
