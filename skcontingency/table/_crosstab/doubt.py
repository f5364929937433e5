"""Describe a doubt about a reading, with the arguments that would settle it."""

from dataclasses import dataclass, field
from typing import Any

Arguments = dict[str, Any]
# Maps a condition, such as "they are labels", to the arguments to pass if it holds.
Remedies = dict[str, Arguments]


@dataclass
class Doubt(Exception):
    """A reason to distrust a reading, which becomes an error or a warning."""

    problem: str
    remedies: Remedies = field(default_factory=dict)

    def message(self, reading: str) -> str:
        """Return the problem, the `reading` that was tried, and the remedies."""
        advice = [
            f"If {condition}, pass {as_keywords(arguments)}."
            for condition, arguments in self.remedies.items()
        ]
        return " ".join(filter(None, [self.problem, reading, *advice]))


def as_keywords(arguments: Arguments) -> str:
    """Write arguments as Python code. An Ellipsis is a value for the user to supply."""
    code = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    return code.replace(": Ellipsis", ": ...")
