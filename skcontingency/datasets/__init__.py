"""Small public data sets, each with its source."""

from ._tables import (
    load_flies,
    load_french_accidents,
    load_hair_eye_color,
    load_producers,
    load_titanic,
    load_ucb_admissions,
)

__all__ = [
    "load_flies",
    "load_french_accidents",
    "load_hair_eye_color",
    "load_producers",
    "load_titanic",
    "load_ucb_admissions",
]
