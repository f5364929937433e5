"""The public tables and the values that R gives for them."""

import json
from pathlib import Path

import numpy as np

from skcontingency import ContingencyTable

R_VALUES = json.loads((Path(__file__).parent / "data" / "r_values.json").read_text())
R_TABLES = R_VALUES["tables"]


def r_table(name):
    entry = R_TABLES[name]
    counts = np.reshape(entry["counts"], entry["shape"])
    return ContingencyTable.from_array(
        counts, names=entry["names"], levels=entry["levels"]
    )
