from itertools import combinations

import numpy as np

from skcontingency._anova.kernels.orthogonal import is_orthogonal, orthogonal_dof
from skcontingency._anova.kernels.terms import Design
from tests._anova.naive import factorial_terms, grid, indicators


def test_orthogonality_and_dof_agree_with_dense_projectors():
    verdicts = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = grid(3, 3, 2)
        X = np.c_[X, (X[:, 0] + X[:, 1]) % 3]
        X = [X, X[1:], np.r_[X, X + 3]][seed % 3]
        weights = (1.0 + X[:, 0]) * (1 + X[:, 2]) if seed % 2 else np.ones(len(X))
        terms = [factorial_terms(4)[i] for i in rng.choice(10, 4)]
        Z = [np.ones((len(X), 1)), *(indicators(X, term) for term in terms)]
        design = Design(tuple(z.argmax(axis=1) for z in Z), weights, max_cells=1)

        Z = [z * np.sqrt(weights)[:, None] for z in Z]
        projectors = [z @ np.linalg.pinv(z) for z in Z]
        commute = all(np.allclose(p @ q, q @ p) for p, q in combinations(projectors, 2))
        assert is_orthogonal(design) == commute
        if commute:
            ranks = [np.linalg.matrix_rank(np.hstack(Z[:end])) for end in range(1, 6)]
            assert np.cumsum(orthogonal_dof(design.codes)).tolist() == ranks
        verdicts.append(commute)
    assert 15 < sum(verdicts) < 45
