"""The base of the displays."""

import inspect

from .._core.stored import State, Stored


class Display(Stored):
    """One that was pickled before an argument existed has that argument's default."""

    def __setstate__(self, state: State) -> None:
        arguments = inspect.signature(type(self)).parameters.values()
        super().__setstate__({x.name: x.default for x in arguments} | state)
