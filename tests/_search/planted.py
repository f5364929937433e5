"""Samples from tables whose ranks are known."""

import numpy as np
import pandas as pd

from skcontingency import ContingencyTable


def contrasts(length, rank, rng):
    """Return `rank` factors with mean 0 and variance 1, which are uncorrelated."""
    columns = np.column_stack([np.ones(length), rng.normal(size=(length, rank))])
    return np.linalg.qr(columns)[0][:, 1:] * np.sqrt(length)


def sample(deviation, rng, n_records=400_000):
    """Draw a table whose ratio to independence is 1 plus a multiple of `deviation`."""
    ratio = 1 + 0.9 * deviation / abs(deviation).max()
    counts = rng.multinomial(n_records, ratio.ravel() / ratio.sum())
    return ContingencyTable.from_array(counts.reshape(ratio.shape))


def tucker_table(ranks, shape=(12, 11, 10)):
    rng = np.random.default_rng(0)
    factors = [contrasts(n, rank, rng) for n, rank in zip(shape, ranks, strict=True)]
    core = rng.normal(size=ranks)
    # Even out each mode's singular values, so that every axis is strong enough to find.
    for mode in [0, 1, 2] * 5:
        moved = np.moveaxis(core, mode, 0)
        left, _, right = np.linalg.svd(moved.reshape(len(moved), -1), False)
        core = np.moveaxis((left @ right).reshape(moved.shape), 0, mode)
    return sample(np.einsum("pqr,ip,jq,kr->ijk", core, *factors), rng)


def cp_table(rank, shape=(12, 11, 10)):
    rng = np.random.default_rng(0)
    factors = [contrasts(length, rank, rng) for length in shape]
    return sample(np.einsum("ip,jp,kp->ijk", *factors), rng)


def classes(n_classes, n_rows=1500, n_columns=4, n_levels=10):
    """Return records in which each class prefers two levels, and their classes."""
    rng = np.random.default_rng(0)
    y = rng.integers(n_classes, size=n_rows)
    own = 2 * y + rng.integers(2, size=(n_columns, n_rows))
    noise = rng.integers(n_levels, size=own.shape)
    labels = np.array(list("klmnopqrstuvwxyz"))
    codes = np.where(rng.random(own.shape) < 0.6, own, noise)
    return pd.DataFrame(dict(zip("abcdefgh", labels[codes], strict=False))), y
