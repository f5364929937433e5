"""Simulated tables."""

import numpy as np

from skcontingency import ContingencyTable


def latent_class_records(shape, rank, n_records, seed=0, concentration=0.5):
    """Draw records whose modes are independent within each of `rank` classes."""
    rng = np.random.default_rng(seed)
    classes = rng.integers(rank, size=n_records)
    records = np.empty((n_records, len(shape)), dtype=int)
    for mode, length in enumerate(shape):
        profiles = rng.dirichlet(np.full(length, concentration), size=rank)
        for k, profile in enumerate(profiles):
            members = classes == k
            records[members, mode] = rng.choice(length, members.sum(), p=profile)
    return records


def latent_class_table(shape, rank, n_records, seed=0):
    records = latent_class_records(shape, rank, n_records, seed)
    return ContingencyTable.from_records(records)
