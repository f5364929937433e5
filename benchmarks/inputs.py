"""The inputs: simulated latent-class data of rank 5, the same for every contender."""

import numpy as np
import pandas as pd

from tests.simulate import latent_class_records

RANK = 5
LARGE_SHAPE = (2000, 1000, 500)


def records(shape: tuple[int, ...], n_records: int, seed: int = 0) -> np.ndarray:
    return latent_class_records(shape, RANK, n_records, seed, concentration=1)


def string_frame(shape: tuple[int, ...], n_records: int) -> pd.DataFrame:
    columns = zip("abc", shape, records(shape, n_records).T, strict=True)
    return pd.DataFrame(
        {
            name: np.array([f"{name}{level}" for level in range(length)])[codes]
            for name, length, codes in columns
        }
    )


def dense_counts(length: int) -> np.ndarray:
    """Return a cube with ten records per cell on average."""
    rng = np.random.default_rng(0)
    profiles = rng.dirichlet(np.ones(length), size=(3, RANK))
    means = np.einsum("ri,rj,rk->ijk", *profiles) * 10 * length**3 / RANK
    return rng.poisson(means).astype(float)


def experiment() -> pd.DataFrame:
    """Return three unbalanced factors, and a response that adds their effects."""
    frame, rng = string_frame((300, 100, 20), 50_000), np.random.default_rng(0)
    effects = [rng.normal(size=300)[frame[name].factorize()[0]] for name in "abc"]
    return frame.assign(y=sum(effects) + rng.normal(size=len(frame)))


def binary_table() -> np.ndarray:
    """Return 2,000 objects that draw 100 attributes at their class's own rates."""
    rng = np.random.default_rng(0)
    rates = rng.beta(0.5, 2, size=(RANK, 100))
    return rng.random((2000, 100)) < rates[rng.integers(RANK, size=2000)]
