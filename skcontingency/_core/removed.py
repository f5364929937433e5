"""What a model says when it is asked for something that ``without_data`` removed."""

from typing import Any


def needs_records(what: str, owner: str = "model") -> ValueError:
    """Return the error for a result that only the training records can give."""
    return ValueError(
        f"{what} needs the training records, but without_data() removed them from "
        f"this {owner}. Use the original model."
    )


class PerRowAttribute:
    """Declares a fitted attribute that describes the training rows one by one.

    A value that ``fit`` has set hides this descriptor. It is therefore reached only if
    the attribute is absent, and it then says why.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: Any, owner: type) -> Any:
        if estimator is None:
            return self
        if estimator._is_without_data:
            raise AttributeError(str(needs_records(self._name, owner.__name__)))
        raise AttributeError(
            f"{owner.__name__!r} object has no attribute {self._name!r}"
        )
