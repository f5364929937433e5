"""Loaders of the bundled public data sets. Each docstring credits the source."""

from ._bird_strikes import load_bird_strikes
from ._experiments import load_npk
from ._tables import (
    load_flies,
    load_french_accidents,
    load_hair_eye_color,
    load_producers,
    load_titanic,
    load_ucb_admissions,
)
from ._words import load_words

__all__ = [
    "load_bird_strikes",
    "load_flies",
    "load_french_accidents",
    "load_hair_eye_color",
    "load_npk",
    "load_producers",
    "load_titanic",
    "load_ucb_admissions",
    "load_words",
]
