"""NoInteractionFit against the thesis, R and slow references."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.datasets import load_flies, load_producers, load_titanic
from tests._loglinear.naive import (
    MODELS,
    may_saturate,
    naive_dof,
    naive_face,
    naive_fit,
    pairs,
    plain_rows,
    poisson_counts,
    sum_to,
    table,
)
from tests.reference import R_TABLES, r_table
from tests.simulate import latent_class_table

# The figures in this file that are not in r_values.json come from R 4.2.2. Each glm is
# glm(Freq ~ ..., poisson, as.data.frame(table), control = glm.control(1e-14, 100)).


@pytest.mark.parametrize(
    ("load", "pearson", "information"),
    [(load_producers, 7.5605, 7.5843), (load_flies, 7.5856, 7.7083)],
)
def test_interaction_in_the_tables_of_the_thesis(load, pearson, information):
    model = NoInteractionFit().fit(load())
    assert model.test().statistic == pytest.approx(pearson, abs=5e-5)
    assert model.test("information").statistic == pytest.approx(information, abs=5e-5)


@pytest.mark.parametrize("name", R_TABLES)
@pytest.mark.parametrize(
    ("margins", "key"), [(None, "all_pairs"), (1, "mutual_independence")]
)
def test_statistics_match_loglin(name, margins, key):
    model = NoInteractionFit(margins).fit(r_table(name))
    r, result = R_TABLES[name][key], model.test()
    assert result.statistic == pytest.approx(r["pearson"], rel=1e-9)
    assert model.test("information").statistic == pytest.approx(r["deviance"], rel=1e-9)
    assert (result.dof, result.dof_nominal) == (
        r.get("dof_adjusted", r["dof"]),
        r["dof"],
    )


@pytest.mark.parametrize("name", R_TABLES)
@pytest.mark.parametrize(
    ("margins", "key"),
    [([(0, 2), (1, 2)], "conditional_0_1_given_2"), ([(0, 1), 2], "joint_01_versus_2")],
)
def test_closed_forms_match_loglin(name, margins, key):
    model = NoInteractionFit(margins).fit(r_table(name).margin(0, 1, 2))
    r = R_TABLES[name]["first_three_modes"][key]
    assert model.test().statistic == pytest.approx(r["pearson"], rel=1e-12)
    assert model.test().dof_nominal == r["dof"]
    assert (model.n_iter_, model.converged_) == (1, True)


def test_parameters_match_loglin():
    # loglin(HairEyeColor, list(1:2, c(1, 3), 2:3), eps = 1e-12, param = TRUE)$param
    terms = NoInteractionFit().fit(r_table("HairEyeColor")).parameters()
    hair_eye = [
        [1.0003815084, -0.4078986688, 0.1036726480, -0.6961554876],
        [0.2889393676, -0.2265329374, 0.1268560858, -0.1892625161],
        [0.0584489782, -0.5217595728, 0.0765222090, 0.3867883856],
        [-1.3477698542, 1.1561911790, -0.3070509429, 0.4986296181],
    ]
    expected = {
        "Hair": [-0.2982737739, 0.9664893745, -0.3321926292, -0.3360229714],
        "Eye": [0.3468305394, 0.5165160964, -0.2752814449, -0.5880651909],
        "Sex": [-0.0479279840, 0.0479279840],
        ("Hair", "Eye"): hair_eye,
        ("Sex", "Hair"): np.outer(
            [1, -1], [0.1673844876, 0.0850864177, 0.0288630618, -0.2813339671]
        ),
        ("Eye", "Sex"): np.outer(
            [-0.1549879014, 0.0567821432, 0.0071592497, 0.0910465085], [1, -1]
        ),
    }
    assert terms.intercept == pytest.approx(2.47679114331, abs=1e-9)
    assert len(terms) == len(expected)
    for modes, values in expected.items():
        assert_allclose(terms[modes], values, atol=1e-9)


# Admitted men by department, in glm(Freq ~ (Admit + Gender + Dept)^2): residuals(), and
# rstandard(type = "pearson") for the adjusted ones.
GLM_RESIDUALS = {
    "pearson": "-.75067455 -.03400685 1.02895864 .06766605 1.08291941 -.19975465",
    "deviance": "-.75481346 -.03401711 1.01273290 .06760105 1.05577621 -.20116731",
    "adjusted": "-4.02728795 -.27972220 1.88083163 .14126188 1.63349236 -.30264386",
    "raw": "-17.26991890 -.63950922 10.75472360 .79261001 7.31919022 -.95709571",
}


@pytest.mark.parametrize("kind", GLM_RESIDUALS)
def test_residuals_match_glm(kind):
    residuals = NoInteractionFit().fit(r_table("UCBAdmissions")).residuals(kind)
    expected = np.array(GLM_RESIDUALS[kind].split(), dtype=float)
    assert_allclose(residuals[0, 0], expected, atol=2e-8)


def test_criteria_differ_between_models_as_in_glm():
    # AIC(g) and AIC(g, k = log(4526)) on UCBAdmissions; the last glm is Admit * Dept.
    aic = np.array([217.263966772, 216.795198223, 2272.730903862, 1588.284069351])
    bic = np.array([339.198249469, 332.311887094, 2324.071654471, 1665.295195265])
    data = r_table("UCBAdmissions")
    models = [
        NoInteractionFit(margins).fit(data)
        for margins in (None, [(0, 2), (1, 2)], 1, [(0, 2)])
    ]
    assert_allclose(np.diff([m.aic() for m in models]), np.diff(aic), atol=1e-7)
    assert_allclose(np.diff([m.bic() for m in models]), np.diff(bic), atol=1e-7)
    assert [m.test().dof for m in models] == [5, 6, 16, 12]
    assert models[0].aic() == pytest.approx(-2 * 4526 * models[0].score(data) + 2 * 18)


def test_structural_zeros_match_glm_on_the_other_cells():
    # glm(Freq ~ Hair * Eye + Sex) without the three cells, with the default control,
    # which finds the aliased term: its deviance and df.residual.
    full = r_table("HairEyeColor")
    mask = np.zeros(full.shape, dtype=bool)
    mask[0, 3, 0] = mask[3, 0] = True
    data = ContingencyTable.from_array(
        full.to_array() * ~mask, names=full.names, levels=full.levels
    )
    listed = [("Black", "Green", "Male"), {"Eye": "Brown", "Hair": "Blond"}]
    for zeros in (mask, mask.tolist(), listed):
        model = NoInteractionFit([(0, 1), 2], structural_zeros=zeros).fit(data)
        result = model.test("information")
        assert result.statistic == pytest.approx(19.4713899211, abs=1e-9)
        assert (result.dof, result.dof_nominal) == (13, 15)
        assert_array_equal(model.expected().to_array() == 0, mask)


@plain_rows
def test_conditional_probabilities_match_logistic_regression():
    # predict(glm(Survived ~ Class + Sex + Age, binomial, weights = Freq))
    model = NoInteractionFit([(0, 1, 2), (0, 3), (1, 3), (2, 3)]).fit(load_titanic())
    X = [["1st", "Female", "Adult"], ["3rd", "Male", "Child"]]
    assert_allclose(
        model.conditional_proba(X, 3)[:, 1], [0.8853234, 0.2511586], atol=1e-7
    )


@pytest.mark.parametrize("seed", range(5))
def test_bartletts_cubic_gives_the_same_fit(seed):
    counts = r_table("Bartlett").to_array()
    if seed:
        counts = 1 + poisson_counts((2, 2, 2), 20, seed)
    signs = (-1.0) ** np.indices((2, 2, 2)).sum(axis=0)
    even, odd = counts[signs > 0], counts[signs < 0]
    cubic = Polynomial.fromroots(-even) - Polynomial.fromroots(odd)
    roots = cubic.trim().roots()
    real = roots[np.abs(roots.imag) < 1e-9].real
    (shift,) = real[(real > -even.min()) & (real < odd.min())]
    expected = counts + signs * shift
    model = NoInteractionFit().fit(counts)
    assert_allclose(model.expected().to_array(), expected, rtol=1e-9)
    assert model.test().statistic == pytest.approx(shift**2 * (1 / expected).sum())


def test_titanic_has_ten_degrees_of_freedom():
    result = NoInteractionFit().fit(load_titanic()).test()
    assert (result.dof, result.dof_nominal, result.notes) == (10, 13, ())


@pytest.mark.parametrize("scale", [1e-6, 1, 1e15])
@may_saturate
def test_opposite_zeros_are_fitted_by_the_table_itself(scale):
    counts = scale * np.reshape([0, 2, 3, 4, 5, 6, 7, 0], (2, 2, 2))
    model = NoInteractionFit().fit(counts)
    result = model.test()
    assert model.converged_
    assert_allclose(model.expected().to_array(), counts, rtol=1e-10)
    assert (result.statistic, result.dof, result.dof_nominal) == (0, 0, 1)
    assert result.pvalue == 1
    assert_array_equal(model.residuals("adjusted"), 0)


@pytest.mark.parametrize("name", MODELS)
def test_each_route_agrees_with_plain_scaling(name):
    shape, margins = MODELS[name]
    counts = poisson_counts(shape)
    counts[0, 0] = 0
    model = NoInteractionFit(margins).fit(counts)
    expected = naive_fit(counts, margins)
    assert_allclose(model.expected().to_array(), expected, rtol=1e-8)
    assert model.test().dof == naive_dof(expected > 0, margins)
    for kind, statistic in (("pearson", "pearson"), ("deviance", "information")):
        total = np.square(model.residuals(kind)).sum()
        assert total == pytest.approx(model.test(statistic).statistic)

    terms = model.parameters()
    logs = np.full(shape, terms.intercept)
    for names, values in terms.items():
        modes = [model.names_.index(name) for name in names]
        logs += values.reshape([n if m in modes else 1 for m, n in enumerate(shape)])
        for axis in range(values.ndim):
            sums = values.sum(axis=axis, where=np.isfinite(values))
            assert_allclose(sums, 0, atol=1e-10)
    assert_allclose(np.exp(logs), expected, rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("shape", "mean"), [((4, 4, 3), 0.8), ((3, 3, 2, 3), 0.35), ((2,) * 5, 0.5)]
)
@may_saturate
def test_sparse_tables_have_the_right_zeros_and_dof(shape, mean, seed):
    counts, margins = poisson_counts(shape, mean, seed), pairs(len(shape))
    face = naive_face(counts, margins)
    model = NoInteractionFit().fit(counts)
    expected = model.expected().to_array()
    assert_array_equal(expected > 0, face)
    assert_allclose(expected, naive_fit(counts, margins, face), rtol=1e-5)
    assert (model.test().dof, model.test().notes) == (naive_dof(face, margins), ())


def test_margins_that_share_a_pass_are_all_met():
    counts = poisson_counts((3,) * 8, 2)
    counts[0, 0] = 0
    expected = NoInteractionFit().fit(counts).expected().to_array()
    assert_allclose(expected, naive_fit(counts, pairs(8), n_cycles=12), rtol=1e-8)
    for modes in pairs(8):
        assert_allclose(sum_to(expected, modes), sum_to(counts, modes), rtol=1e-10)


def test_statistics_from_occupied_cells_match_those_from_all():
    data = latent_class_table((40, 30, 20), 3, 900)
    assert not data._counts.is_dense
    model = NoInteractionFit([(0, 1), (1, 2)]).fit(data)
    counts = data.to_array()
    expected = naive_fit(counts, [(0, 1), (1, 2)], n_cycles=1)
    inside = expected > 0
    pearson = ((counts - expected)[inside] ** 2 / expected[inside]).sum()
    assert model.test().statistic == pytest.approx(pearson)
    assert model.test().small_expected


def test_empty_levels_take_no_part():
    counts = poisson_counts((3, 3, 2))
    model = NoInteractionFit().fit(np.insert(counts, 1, 0, axis=1))
    plain = NoInteractionFit().fit(counts)
    assert (model.test().dof, model.test().dof_nominal) == (4, 6)
    assert model.bic() == pytest.approx(plain.bic())
    for ours, theirs in (
        (model.expected().to_array(), plain.expected().to_array()),
        (model.residuals(), plain.residuals()),
    ):
        assert_allclose(ours, np.insert(theirs, 1, 0, axis=1))
    assert_allclose(model.parameters()[1], np.insert(plain.parameters()[1], 1, np.nan))


@pytest.mark.parametrize("name", MODELS)
def test_smoothing_fits_the_table_with_even_pseudo_records(name):
    shape, margins = MODELS[name]
    counts = poisson_counts(shape, 0.7)
    largest = max(np.prod([shape[mode] for mode in modes]) for modes in margins)
    expected = naive_fit(counts + 0.5 * largest / counts.size, margins)
    model = NoInteractionFit(margins, alpha=0.5).fit(table(counts))
    assert_allclose(
        model.expected().to_array(), expected * counts.sum() / expected.sum(), rtol=1e-8
    )
    assert "smoothed" in model.test().notes[0]


def test_smoothing_leaves_structural_zeros_empty():
    diagonal = np.eye(4, dtype=bool)
    counts = poisson_counts((4, 4), 3) * ~diagonal
    model = NoInteractionFit(1, alpha=3, structural_zeros=diagonal).fit(table(counts))
    expected = naive_fit(counts + ~diagonal, [(0,), (1,)], ~diagonal)
    assert_allclose(
        model.expected().to_array(), expected * counts.sum() / expected.sum()
    )
    assert model.test().dof == 5


@pytest.mark.simulation
def test_the_test_rejects_at_its_nominal_rate():
    rng = np.random.default_rng(0)
    a, b, c = (rng.uniform(1, 3, shape) for shape in ((3, 3, 1), (3, 1, 2), (3, 2)))
    truth = a * b * c / (a * b * c).sum()
    samples = rng.multinomial(1500, truth.ravel(), size=1500).reshape(-1, 3, 3, 2)
    models = [NoInteractionFit().fit(sample) for sample in samples]
    for statistic in ("pearson", "information"):
        pvalues = np.array([model.test(statistic).pvalue for model in models])
        # Three standard errors of each rate.
        assert np.mean(pvalues < 0.05) == pytest.approx(0.05, abs=0.017)
        assert np.mean(pvalues < 0.5) == pytest.approx(0.5, abs=0.039)
