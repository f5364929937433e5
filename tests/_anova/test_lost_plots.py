"""Standard errors and tests after lost plots and dropouts, and in incomplete blocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import orth

from skcontingency import WilkinsonANOVA
from tests._anova.naive import FANO, R_CASES, grid, indicators, plots, r_data, r_model

CASES = R_CASES["strata"]
YOUDEN = np.array(
    [(r, c, (r + s) % 7) for r in range(7) for c, s in enumerate([0, 1, 3])]
)


def dropouts():
    """Return subject, time and group. Six subjects of one group leave halfway."""
    X = grid(20, 4)
    X = X[(X[:, 0] < 14) | (X[:, 1] < 2)]
    return np.c_[X, X[:, 0] // 10]


# Each design has its rows, its terms and its blocks. The blocks are in order of size.
DESIGNS = {
    "lost subplots": (
        np.delete(grid(6, 3, 4), [0, 17, 34, 39, 52], axis=0),
        [1, 2, (1, 2)],
        [0, (0, 1)],
    ),
    "a lost whole plot": (grid(5, 3, 2)[2:], [1, 2, (1, 2)], [0, (0, 1)]),
    "complete blocks that lose plots": (np.delete(grid(5, 4), [1, 7], 0), [1], [0]),
    "dropouts": (dropouts(), [2, 1, (2, 1)], [0]),
    "incomplete blocks": (plots(FANO), [1], [0]),
    "a Youden square": (YOUDEN, [2], [0, 1]),
}


def projector(*matrices):
    basis = orth(np.hstack(matrices), 1e-9)
    return basis @ basis.T


def fitting_constants(X, y, terms, blocks):
    """Return Henderson's mean squares, their dof, and the matrix that each multiplies.

    The estimated covariance of y is the sum of those products.
    """
    fixed = [indicators(X, term) for term in terms]
    random = [*(indicators(X, block) for block in blocks), np.eye(len(X))]
    patterns = [Z @ Z.T for Z in random]
    squares, dof, expectations = [], [], []
    for own in random:
        others = [Z for Z in random if not np.allclose(projector(Z) @ own, own)]
        added = projector(*fixed, *others, own) - projector(*fixed, *others)
        dof.append(np.trace(added))
        squares.append(y @ added @ y / dof[-1])
        expectations.append([np.trace(added @ V) / dof[-1] for V in patterns])
    matrices = np.tensordot(np.linalg.inv(expectations).T, patterns, axes=1)
    return np.array(squares), np.array(dof), matrices


def random_response(X, blocks, rng, spread=2.0):
    y = rng.normal(size=len(X))
    for block in blocks:
        Z = indicators(X, block)
        y += Z @ rng.normal(scale=spread, size=Z.shape[1])
    return y


@pytest.mark.parametrize("name", DESIGNS)
def test_errors_are_those_of_dense_variance_components(name):
    X, terms, blocks = DESIGNS[name]
    model = WilkinsonANOVA(terms, blocks=blocks)
    # The estimates are linear in y, so unit vectors give their coefficients.
    rows = []
    for unit in np.eye(len(X)):
        model.fit(X, unit)
        rows.append([model.means(terms[0]).means, model.effects_[0]])
    means, effects = np.transpose(rows, (1, 2, 0))
    y = random_response(X, blocks, np.random.default_rng(0))
    squares, dof, matrices = fitting_constants(X, y, terms, blocks)

    found = model.fit(X, y).means(terms[0])
    first, second = np.triu_indices(len(means), 1)
    for result, linear in (
        (found, means),
        (found.pairwise(), means[first] - means[second]),
    ):
        parts = np.einsum("mi,sij,mj->ms", linear, matrices, linear) * squares
        variances = parts.sum(axis=1)
        assert_allclose(result.standard_errors**2, variances)
        assert_allclose(result.dof, variances**2 / (parts**2 / dof).sum(axis=1))
    covariance = effects @ np.tensordot(squares, matrices, axes=1) @ effects.T
    assert_allclose(model.covariance(0), covariance, atol=1e-10)


@pytest.mark.parametrize(("lost", "lmer"), [([0], 7.81), ([0, 17, 34, 39, 52], 7.94)])
def test_lost_plots_leave_the_error_of_a_mean_close_to_that_of_lmer(lost, lmer):
    X, y = r_data(CASES["oats"])
    model = WilkinsonANOVA("V*N", blocks="B/V").fit(X.drop(lost), y.drop(lost))
    assert_allclose(model.means("V").standard_errors, lmer, rtol=0.05)


def test_a_whole_weight_counts_as_repeated_rows_in_unequal_blocks():
    X, terms, blocks = DESIGNS["dropouts"]
    rng = np.random.default_rng(0)
    y = random_response(X, blocks, rng)
    weights = rng.integers(1, 9, len(X))
    rows = np.repeat(np.arange(len(X)), weights)
    model = WilkinsonANOVA(terms, blocks=blocks)
    expected = model.fit(X[rows], y[rows]).means(2).standard_errors
    assert_allclose(model.fit(X, y, weights).means(2).standard_errors, expected)


def test_many_unequal_subjects_have_the_error_of_the_one_way_formula():
    """The formula is that of Searle, Casella and McCulloch for one random factor."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 5, 700)
    subjects = np.repeat(np.arange(700), sizes)
    y = rng.normal(size=700)[subjects] + rng.normal(size=len(subjects))
    X = pd.DataFrame({"s": subjects, "site": "here"})
    model = WilkinsonANOVA("site", blocks="s").fit(X, y)
    n = len(y)
    means = np.bincount(subjects, y) / sizes
    within = np.sum((y - means[subjects]) ** 2) / (n - 700)
    between = sizes @ (means - y.mean()) ** 2 / 699
    component = (between - within) / ((n - sizes @ sizes / n) / 699)
    variance = component * (sizes @ sizes) / n**2 + within / n
    assert_allclose(model.means("site").standard_errors ** 2, variance)


def test_blocks_without_replication_give_no_error_for_a_mean():
    X = grid(3, 4, 2)[1:, :2]
    y = np.random.default_rng(0).normal(size=len(X))
    model = WilkinsonANOVA([0, 1], blocks=[0]).fit(X, y)
    assert np.isnan(model.means(1).standard_errors).all()
    assert "Some standard errors are missing" in repr(model.means(1))
    assert np.isfinite(model.means(1).pairwise().standard_errors).all()


def test_a_negative_component_gives_no_negative_variance():
    X, terms, blocks = DESIGNS["dropouts"]
    y = np.random.default_rng(0).normal(size=len(X))
    y -= projector(indicators(X, 0)) @ y
    model = WilkinsonANOVA(terms, blocks=blocks).fit(X, y)
    assert np.linalg.eigvalsh(model.covariance(0))[0] > -1e-12
    assert model.covariance(0)[0, 0] > 0
    assert (model.means(2).standard_errors > 0).all()


@pytest.mark.simulation
@pytest.mark.parametrize("name", DESIGNS)
def test_intervals_cover_at_the_nominal_rate(name):
    X, terms, blocks = DESIGNS[name]
    rng = np.random.default_rng(0)
    model = WilkinsonANOVA(terms, blocks=blocks)
    of_means, of_differences = [], []
    # The blocks vary less than the errors in half of the draws, and more in the rest.
    for spread in [0.3, 2.0] * 200:
        means = model.fit(X, random_response(X, blocks, rng, spread)).means(terms[0])
        for hits, result in (of_means, means), (of_differences, means.pairwise(None)):
            low, high = result.confidence_interval()
            hits.append((low < 0) & (high > 0))
    assert 0.92 < np.mean(of_means) < 0.98
    assert 0.92 < np.mean(of_differences) < 0.98


def test_a_pure_time_effect_sends_the_user_to_type_two():
    X = pd.DataFrame(dropouts(), columns=["S", "t", "g"])
    rng = np.random.default_rng(0)
    y = rng.normal(size=len(X)) + rng.normal(size=20)[X.S] + 5 * X.t
    model = WilkinsonANOVA("g*t", blocks="S").fit(X, y)
    assert model.anova_["g"].pvalue == pytest.approx(0.0255, abs=1e-4)
    assert model.anova(2)["g"].pvalue > 0.2
    for shown in model.anova_, model.strata_[0], model.summary():
        assert "'g' is not adjusted for 't'" in " ".join(str(shown).split())
        assert "anova(2)" in str(shown)
    for shown in model.anova(2), model.strata_[1]:
        assert "anova(2)" not in str(shown)
    # With time first, the group is adjusted for it.
    assert "anova(2)" not in str(WilkinsonANOVA("t*g", blocks="S").fit(X, y).anova_)


def test_dropouts_that_confound_the_group_with_time_are_noted():
    X = grid(8, 3)
    X = np.c_[X, X[:, 0] // 4][(X[:, 0] < 4) | (X[:, 1] < 2)]
    y = random_response(X, [0], np.random.default_rng(0))
    model = WilkinsonANOVA([2, 1], blocks=[0]).fit(X, y)
    assert "'x2' is not adjusted for 'x1'" in model.anova_.notes[0]


def test_a_lost_plot_is_noted_in_the_finest_stratum_too():
    X = grid(4, 2, 3)[1:]
    y = random_response(X, [0], np.random.default_rng(0))
    model = WilkinsonANOVA("x1*x2", blocks="x0").fit(X, y)
    assert "'x1' is not adjusted for 'x2'" in model.strata_[-1].notes[0]


@pytest.mark.parametrize("name", CASES)
def test_the_note_appears_exactly_when_type_two_differs(name):
    model = r_model(CASES[name])
    differs = any(
        not np.isclose(one.sum_sq, two.sum_sq)
        for one, two in zip(model.anova_, model.anova(2), strict=True)
        if one.term != "x"
    )
    assert differs == ("anova(2)" in repr(model.anova_))


@pytest.mark.simulation
def test_type_two_holds_its_level_after_dropouts():
    X, terms, blocks = DESIGNS["dropouts"]
    rng = np.random.default_rng(0)
    model = WilkinsonANOVA(terms, blocks=blocks)
    pvalues = []
    for _ in range(300):
        model.fit(X, random_response(X, blocks, rng, 1.0) + 5 * X[:, 1])
        pvalues.append([model.anova_[0].pvalue, model.anova(2)[0].pvalue])
    sequential, adjusted = np.mean(np.less(pvalues, 0.05), axis=0)
    assert sequential > 0.5
    assert 0.02 < adjusted < 0.085
