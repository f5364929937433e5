from itertools import product

import numpy as np
import pytest

from skcontingency import TernaryCorrespondence
from skcontingency._core.signs import joint_signs


def signs_for(links, order=None, fixed=()):
    """Give each mode one axis, whose own sign would be positive."""
    factors = [np.ones((1, 1))] * len(links)
    order = order or range(len(links))
    found = joint_signs(factors, order, lambda a, b: links[[[a]], [[b]]], 1e-9, fixed)
    return np.concatenate(found)


def symmetric(values):
    return np.triu(values, 1) + np.triu(values, 1).T


@pytest.mark.parametrize("n_modes", [2, 3, 5, 11])
def test_the_signs_maximise_the_summed_covariances(n_modes):
    rng = np.random.default_rng(0)
    every = np.array(list(product([1, -1], repeat=n_modes)))
    for _ in range(10):
        links = symmetric(rng.standard_normal((n_modes, n_modes)))
        order = rng.permutation(n_modes).tolist()
        signs = signs_for(links, order)
        assert signs @ links @ signs == pytest.approx(
            (every @ links * every).sum(1).max()
        )
        assert signs[order[0]] == 1


def test_many_modes_are_not_misled_by_weak_links_to_the_first():
    rng = np.random.default_rng(0)
    planted = rng.choice([1.0, -1], 40)
    links = np.outer(planted, planted)
    links[:10] = 0.01 * rng.standard_normal((10, 40))
    assert abs(signs_for(symmetric(links))[10:] @ planted[10:]) == 30


def test_a_mode_without_links_keeps_its_own_sign():
    links = np.zeros((4, 4))
    links[0, 1], links[0, 2], links[1, 2] = 0.05, 0.4, -0.3
    assert signs_for(symmetric(links)).tolist() == [1, -1, 1, 1]


def test_a_weak_link_does_not_override_two_strong_ones():
    # The correlations are ab = 0.05, ac = 0.4 and bc = -0.3.
    counts = np.array([[[115, 95], [165, 25]], [[25, 165], [95, 115]]])
    a, b, c = (x[:, 0] for x in TernaryCorrespondence().fit(counts).coordinates_)
    assert a[0] * c[0] > 0
    assert b[0] * c[1] > 0


@pytest.mark.parametrize("fixed", [[3], [1, 4], [0, 1, 2, 3, 4]])
def test_the_others_give_way_to_fixed_modes(fixed):
    rng = np.random.default_rng(0)
    every = np.array(list(product([1, -1], repeat=5)))
    every = every[(every[:, fixed] == 1).all(axis=1)]
    for _ in range(10):
        links = symmetric(rng.standard_normal((5, 5)))
        best = every[(every @ links * every).sum(axis=1).argmax()]
        assert signs_for(links, fixed=fixed).tolist() == best.tolist()
