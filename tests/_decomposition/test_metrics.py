"""The shrunken and the non-symmetric metric, against their dense definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    TernaryCorrespondence,
    TuckerThreeMode,
)
from skcontingency._core.counts import Counts
from skcontingency._decomposition.kernels import standardised
from skcontingency._decomposition.kernels.deviations import DEVIATIONS
from skcontingency._decomposition.kernels.metrics import (
    CHI_SQUARE,
    NonSymmetric,
    Shrunken,
)
from skcontingency.datasets import load_hair_eye_color
from tests._decomposition import naive
from tests.simulate import latent_class_records, latent_class_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)

KINDS = ["total", "interaction", "ratio"]
TABLES = {
    "dense": latent_class_table((7, 6, 5), 4, 900),
    "sparse": latent_class_table((25, 20, 15), 4, 400),
    "seven modes": latent_class_table([3] * 7, 3, 90),
}
METRICS = [{"shrinkage": 7}, {"response": 0}, {"shrinkage": 3, "response": 1}]
DIRECTED = [
    TernaryCorrespondence(),
    TernaryCorrespondence(coding="juxtaposed"),
    *(TuckerThreeMode(decompose=kind, n_init=1, tol=1e-14) for kind in KINDS),
    *(TuckerThreeMode(decompose=kind, solver="hosvd") for kind in KINDS),
]
EVERY = [
    *(clone(e).set_params(**options) for e in DIRECTED for options in METRICS),
    *(
        CarrollChangCP(decompose=kind, alpha=0.05, n_init=1, tol=1e-14, shrinkage=7)
        for kind in KINDS
    ),
]
tables = pytest.mark.parametrize("name", TABLES)
metrics = pytest.mark.parametrize("options", METRICS, ids=str)


def options_of(model):
    return {"shrinkage": model.shrinkage, "response": getattr(model, "response", None)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["Dense", "LargeDense", "Sparse"])
@pytest.mark.parametrize(
    ("metric", "options"),
    [(Shrunken(7), METRICS[0]), (NonSymmetric(0, CHI_SQUARE), METRICS[1])],
)
@pytest.mark.parametrize("shape", [(9, 7), (40, 35, 30), (3, 4, 12, 2)])
def test_every_form_of_the_array_is_the_dense_one(shape, metric, options, form, kind):
    counts = latent_class_table(shape, 3, 300).to_array()
    array, rng = naive.in_metric(counts, kind, **options), np.random.default_rng(0)
    data = DEVIATIONS[kind].of(Counts.from_dense(counts), metric)
    held = getattr(standardised, f"{form}Standardised")(data)
    factors = [rng.standard_normal((length, 3)) for length in counts.shape]
    for mode in range(len(shape)):
        rows, others = naive.unfold(array, mode), factors[:mode] + factors[mode + 1 :]
        matched = rows @ naive.khatri_rao(others)
        assert_allclose(held.khatri_rao(factors, mode), matched, atol=1e-10)
        assert_allclose(held.gram(mode).form(), rows @ rows.T, atol=1e-10)
        assert_allclose(held.level_inertia[mode], np.sum(rows**2, axis=1), atol=1e-10)


@metrics
@pytest.mark.parametrize("coding", ["product", "juxtaposed"])
@pytest.mark.parametrize(
    "table", [*TABLES.values(), latent_class_table((700, 60, 9), 4, 2500)]
)
def test_ternary_axes_are_those_of_the_dense_matrix(table, coding, options):
    model = TernaryCorrespondence(coding=coding, **options).fit(table)
    counts = table.to_array()
    for mode, weights in enumerate(naive.metric(counts, **options)):
        matrix = naive.coded(counts, mode, coding, **options)
        left, values, _ = np.linalg.svd(matrix, full_matrices=False)
        expected = left[:, :2] / np.sqrt(weights)[:, None]
        assert_allclose(model.singular_values_[mode], values[:2])
        actual = naive.align_signs(model.factors_[mode], expected)
        assert_allclose(actual, expected, atol=1e-7)
        assert_allclose(model.contributions_[mode], left[:, :2] ** 2, atol=1e-9)
        cos2 = (left * values)[:, :2] ** 2 / np.sum(matrix**2, axis=1, keepdims=True)
        assert_allclose(model.cos2_[mode], cos2, atol=1e-7)
        assert_allclose(model.masses_[mode], naive.masses(counts)[mode])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["dense", "sparse"])
def test_tucker_and_cp_reach_the_naive_fit(name, kind):
    table = TABLES[name]
    array = naive.in_metric(table.to_array(), kind, shrinkage=30)
    tucker = TuckerThreeMode(2, decompose=kind, shrinkage=30, n_init=3).fit(table)
    assert np.sum(tucker.core_**2) >= naive.hooi(array, [2] * 3, 30) * (1 - 1e-9)
    roots = map(np.sqrt, naive.metric(table.to_array(), 30))
    vectors = [f * r[:, None] for f, r in zip(tucker.factors_, roots, strict=True)]
    assert_allclose(naive.times(array, vectors), tucker.core_, atol=1e-10)
    cp = CarrollChangCP(1, decompose=kind, shrinkage=30).fit(table)
    assert cp.weights_[0] ** 2 >= naive.als(array, 1, 30) * (1 - 1e-8)


@pytest.mark.parametrize("estimator", EVERY, ids=str)
@tables
def test_score_project_and_reconstruct_use_the_metric(estimator, name):
    table, kind = TABLES[name], getattr(estimator, "decompose", "total")
    model, counts = clone(estimator).fit(table), table.to_array()
    weights = naive.outer(naive.metric(counts, **options_of(model)))
    margins, kind = naive.masses(counts), "total" if kind == "ratio" else kind
    deviation = naive.centred(counts, kind, margins)
    fitted = (model.reconstruct() - counts) / counts.sum() + deviation
    assert_allclose(model.total_inertia_, np.sum(deviation**2 / weights))

    new = np.random.default_rng(0).poisson(counts + 0.01)
    levels = dict(zip(table.names, table.levels, strict=True))
    for given in counts, new:
        deviation = naive.centred(given, kind, margins)
        expected = np.sum((2 * deviation - fitted) * fitted / weights)
        scored = ContingencyTable.from_array(given, levels=levels)
        assert_allclose(model.score(scored), expected, atol=1e-12)
    assert_allclose(model.score(table), model.explained_inertia_, atol=1e-12)

    for mode, coordinates in enumerate(model.coordinates_):
        tolerance = 1e-5 * abs(coordinates).max()
        assert_allclose(model.project(table, mode), coordinates, atol=tolerance)
    if name == "dense" and not isinstance(model, CarrollChangCP):
        stacked = clone(model).fit(counts)
        assert_allclose(stacked.score(counts), model.explained_inertia_)
        assert_allclose(stacked.transform(counts), model.coordinates_[0], atol=1e-6)


@metrics
@pytest.mark.parametrize("estimator", DIRECTED, ids=str)
def test_full_rank_rebuilds_the_table(estimator, options):
    table = TABLES["dense"]
    model = clone(estimator).set_params(n_components=99, **options).fit(table)
    assert_allclose(model.reconstruct(), table.to_array(), atol=1e-8)
    assert_allclose(model.explained_inertia_ratio_, 1)


@pytest.mark.parametrize("estimator", [e for e in EVERY if e.shrinkage == 7], ids=str)
def test_an_unseen_level_is_scored_as_spread_over_its_mode(estimator):
    model = clone(estimator).set_params(handle_unknown="ignore")
    model.fit(load_hair_eye_color())
    spread = [[hair, "Blue", "Male"] for hair in model.levels_[0]]
    assert_allclose(
        model.score([["Grey", "Blue", "Male"]]),
        model.score(spread, sample_weight=model.masses_[0]),
    )
    if not isinstance(model, TernaryCorrespondence):
        unseen = model.project([["Grey", "Other", "Male"]], 1)
        spread = [[hair, "Other", "Male"] for hair in model.levels_[0]]
        assert_allclose(
            unseen, model.project(spread, 1, sample_weight=model.masses_[0])
        )


@pytest.mark.parametrize(
    "estimator", [TernaryCorrespondence(), TuckerThreeMode(), CarrollChangCP()], ids=str
)
class TestEachDecomposition:
    def test_two_modes_give_the_truncated_svd(self, estimator):
        counts = TABLES["sparse"].margin(0, 1).to_array()
        model = clone(estimator).set_params(shrinkage=9)
        model.fit(ContingencyTable.from_array(counts))
        values = np.linalg.svd(naive.in_metric(counts, "total", shrinkage=9))[1]
        assert_allclose(model.axis_inertia_[0], values[:2] ** 2)
        assert_allclose(model.explained_inertia_, np.sum(values[:2] ** 2))

    def test_no_shrinkage_is_the_default_and_the_limit(self, estimator):
        table = load_hair_eye_color()
        default = clone(estimator).fit(table)
        zero = clone(estimator).set_params(shrinkage=0.0).fit(table)
        tiny = clone(estimator).set_params(shrinkage=1e-9).fit(table)
        assert default.shrinkage_ == 0
        assert_array_equal(zero.transform(table), default.transform(table))
        assert_allclose(tiny.transform(table), default.transform(table), atol=1e-6)
        assert_allclose(tiny.score(table), default.score(table))

    def test_a_new_level_is_shrunk_by_its_own_count(self, estimator):
        records = latent_class_records((5, 4, 3), 3, 2000)
        model = clone(estimator).set_params(shrinkage=10).fit(records)
        few, many = (model.project([[9, 1, 2]], 0, sample_weight=[n]) for n in (2, 90))
        assert_allclose(few * 12 / 2, many * 100 / 90)

    @pytest.mark.parametrize("shrinkage", [-1, "much", np.nan, np.inf])
    def test_a_bad_shrinkage_is_refused(self, estimator, shrinkage):
        with pytest.raises(ValueError, match="'shrinkage' parameter"):
            clone(estimator).set_params(shrinkage=shrinkage).fit(TABLES["dense"])


@pytest.mark.parametrize("options", METRICS[:2], ids=str)
def test_a_raw_array_has_no_metric_to_change(options):
    with pytest.raises(ValueError, match="'raw' has unit masses"):
        TuckerThreeMode(decompose="raw", **options).fit(TABLES["dense"])
    model = TuckerThreeMode(decompose="raw", shrinkage="auto").fit(TABLES["dense"])
    assert model.shrinkage_ == 0
