"""How often a 95% bootstrap region holds the level's true position.

A real table stands for the population. Samples of its size are drawn and fitted, and
the population's levels are projected on each sample's axes. The last column
shuffles the modes apart. Every level is then truly at the origin, but the axes follow
the noise, and more than 5% of the regions may leave the origin out.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.stats import chi2

import skcontingency as sk
from skcontingency.datasets import load_bird_strikes, load_hair_eye_color

# This is the fewest refits that have a 95th percentile. More make the size of a region
# less variable, and take longer.
N_REFITS = 19
SIZES = 5, 20, 100, np.inf
ESTIMATORS = {
    "MultipleCorrespondence": sk.MultipleCorrespondence(),
    "Ternary, juxtaposed": sk.TernaryCorrespondence(coding="juxtaposed"),
    "Ternary, product": sk.TernaryCorrespondence(),
    "Tucker": sk.TuckerThreeMode(n_init=1, tol=1e-6),
    "CP, alpha=0.05": sk.CarrollChangCP(alpha=0.05, n_init=1, tol=1e-6),
}


def holds(result: Any, mode: int, points: Any) -> np.ndarray:
    """Tell whether each level's region holds its point, as it does if it has none."""
    gaps = points - result.coordinates[mode]
    inverses = np.linalg.pinv(np.nan_to_num(result.covariances[mode]))
    return np.einsum("ip,ipq,iq->i", gaps, inverses, gaps) < chi2.ppf(0.95, 2)


def trials(model: Any, population: sk.ContingencyTable, n_samples: int) -> np.ndarray:
    """Return the records of each level of the first two modes, and if it is covered."""
    rng, (cells, counts), found = np.random.default_rng(0), population.to_records(), []
    for _ in range(n_samples):
        sample = rng.multinomial(round(counts.sum()), counts / counts.sum())
        model.fit(cells, sample_weight=sample)
        result = sk.bootstrap_axes(
            model, cells, n_refits=N_REFITS, sample_weight=sample, random_state=rng
        )
        for mode in (0, 1):
            sizes = np.round(model.masses_[mode] * sample.sum())
            found.append([sizes, holds(result, mode, model.project(population, mode))])
    return np.hstack(found)


def false_alarms(model: Any, table: sk.ContingencyTable, n_samples: int) -> float:
    """Return the share of the regions that leave out the origin, under independence."""
    rng, (cells, counts), found = np.random.default_rng(0), table.to_records(), []
    records = np.asarray(cells).repeat(counts.astype(int), axis=0)
    for _ in range(n_samples):
        shuffled = rng.permuted(records, axis=0)
        result = sk.bootstrap_axes(
            model.fit(shuffled), shuffled, n_refits=N_REFITS, random_state=rng
        )
        for mode in (0, 1):
            has_region = result.covariances[mode][:, 0, 0] > 0
            found.append(~holds(result, mode, 0)[has_region])
    return float(np.hstack(found).mean())


def regions() -> Iterator[list[str]]:
    yield [
        *("table", "fit", "5 to 19 records", "20 to 99", "100 or more"),
        "origin left out, on noise",
    ]
    birds = sk.ContingencyTable.from_records(load_bird_strikes()[0])
    populations = {
        "hair, eye, sex": (load_hair_eye_color(), 0, 80),
        "bird strikes": (birds.margin("species", "state", "phase_of_flt"), "auto", 4),
    }
    for name, (table, shrinkage, n_samples) in populations.items():
        for title, model in ESTIMATORS.items():
            model.set_params(shrinkage=shrinkage, handle_unknown="ignore")
            sizes, covered = trials(model, table, n_samples)
            alarms = false_alarms(model, table, n_samples // 4)
            groups = (covered[(a <= sizes) & (sizes < b)] for a, b in pairwise(SIZES))
            coverage = (f"{x.mean():.0%}" if x.size else "" for x in groups)
            yield [name, title, *coverage, f"{alarms:.0%}"]


STUDIES = {"regions": regions}
