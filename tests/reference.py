"""The public tables and the values that R gives for them."""

import json
from pathlib import Path

import numpy as np

from skcontingency import ContingencyTable


def recorded(name):
    """Return what R gave. The script of the same name, if any, recorded it."""
    return json.loads((Path(__file__).parent / f"data/r/{name}.json").read_text())


R_VALUES = recorded("values")
R_TABLES = R_VALUES["tables"]


def r_table(name):
    entry = R_TABLES[name]
    counts = np.reshape(entry["counts"], entry["shape"])
    return ContingencyTable.from_array(
        counts, names=entry["names"], levels=entry["levels"]
    )
