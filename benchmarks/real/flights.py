"""The 327,346 flights from New York in 2013 that have a tail number and a delay."""

from collections.abc import Sequence

import pandas as pd

from ..quality.tasks import all_flights

SIX = ("carrier", "origin", "dest", "month", "hour", "tailnum")


def flights(columns: Sequence[str] = SIX, n_rows: int | None = None) -> pd.DataFrame:
    """Return some columns of all the flights, or of a random sample of them."""
    frame = all_flights().dropna(subset=["tailnum"])[list(columns)]
    if n_rows is not None:
        frame = frame.sample(n_rows, random_state=0)
    return frame.reset_index(drop=True)
