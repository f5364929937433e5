"""What holds for all three decompositions."""

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    TernaryCorrespondence,
    TuckerThreeMode,
)
from skcontingency.datasets import load_flies, load_hair_eye_color
from skcontingency.exceptions import UnknownLevelWarning
from tests._decomposition import naive
from tests.checks import assert_passes_sklearn_checks
from tests.simulate import latent_class_records, latent_class_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)

KINDS = ["total", "interaction", "ratio", "raw"]
DEFAULTS = [TernaryCorrespondence(), TuckerThreeMode(), CarrollChangCP()]
EVERY = [
    TernaryCorrespondence(),
    TernaryCorrespondence(coding="juxtaposed"),
    *(TuckerThreeMode(decompose=kind, n_init=1, tol=1e-14) for kind in KINDS),
    *(TuckerThreeMode(decompose=kind, solver="hosvd") for kind in KINDS),
    *(CarrollChangCP(decompose=k, alpha=0.05, n_init=1, tol=1e-14) for k in KINDS),
]
TABLES = {
    "dense": latent_class_table((7, 6, 5), 4, 9000),
    "sparse": latent_class_table((25, 20, 15), 4, 400),
    "seven modes": latent_class_table([3] * 7, 3, 90),
}
defaults = pytest.mark.parametrize("estimator", DEFAULTS, ids=str)
every = pytest.mark.parametrize("estimator", EVERY, ids=str)
tables = pytest.mark.parametrize("name", TABLES)


def kind_of(estimator):
    return getattr(estimator, "decompose", "total")


def fitted_deviation(model):
    """Rebuild the fitted function from the published factors alone."""
    if isinstance(model, CarrollChangCP):
        shape = [len(levels) for levels in model.levels_]
        values = (naive.khatri_rao(model.factors_) @ model.weights_).reshape(shape)
    elif isinstance(model, TuckerThreeMode):
        values = naive.times(model.core_, [f.T for f in model.factors_])
    else:
        bases = [np.vstack([np.ones(len(f)), f.T]) for f in model.factors_]
        return naive.times(model.core_, bases) - 1
    return values - (model.decompose == "ratio")


VARIANTS = [
    TernaryCorrespondence(coding="juxtaposed"),
    TuckerThreeMode(solver="hosvd", decompose="interaction"),
    *(clone(estimator).set_params(shrinkage="auto") for estimator in DEFAULTS),
]


@pytest.mark.parametrize(
    "estimator",
    [*DEFAULTS, *(pytest.param(x, marks=pytest.mark.slow) for x in VARIANTS)],
    ids=str,
)
def test_sklearn_checks(estimator):
    assert_passes_sklearn_checks(estimator)


@every
def test_every_form_of_input_gives_the_same_fit(estimator):
    records = latent_class_records((5, 4, 3), 3, 2000)
    table = ContingencyTable.from_records(records)
    expected = clone(estimator).fit(records)
    frequencies = table.to_frame()
    for X, weights in [
        (table, None),
        (table.to_array(), None),
        table.to_records(),
        (frequencies, "count"),
    ]:
        model = clone(estimator).fit(X, sample_weight=weights)
        for mode in range(3):
            assert_allclose(model.coordinates_[mode], expected.coordinates_[mode])


@every
@tables
def test_training_score_is_the_explained_inertia(estimator, name):
    table = TABLES[name]
    model = clone(estimator).fit(table)
    assert_allclose(model.score(table), model.explained_inertia_)
    if not getattr(model, "alpha", 0):
        stack = table.to_array()
        assert_allclose(clone(model).fit(stack).score(stack), model.explained_inertia_)
    kind = "total" if kind_of(model) == "ratio" else kind_of(model)
    array = naive.standardised(table.to_array(), kind)
    assert_allclose(model.total_inertia_, np.sum(array**2))


@every
@pytest.mark.parametrize("n_train", [300, 9000])
def test_held_out_score_follows_its_formula(estimator, n_train):
    records = latent_class_records((20, 15, 15), 4, n_train + 500, concentration=3)
    train, test = records[:n_train], records[n_train:]
    model = clone(estimator).set_params(handle_unknown="error").fit(train)
    fitted, q = fitted_deviation(model), naive.outer(model.masses_)
    at_records = fitted[tuple(test.T)]
    if kind_of(model) == "raw":
        product = at_records.sum()
    else:
        product = at_records.mean() - np.sum(q * fitted)
    assert_allclose(model.score(test), 2 * product - np.sum(q * fitted**2))


@pytest.mark.parametrize(
    "estimator", [e for e in EVERY if kind_of(e) != "raw"], ids=str
)
def test_an_unseen_level_is_averaged_over_its_mode(estimator):
    model = clone(estimator).fit(load_hair_eye_color())
    with pytest.warns(UnknownLevelWarning, match="'Grey' in column 'hair'"):
        row = model.transform([["Grey", "Blue", "Male"]])[0]
    centroid = model.masses_[0] @ model.coordinates_[0]
    assert_allclose(row[: len(centroid)], centroid, atol=1e-12)
    spread = [[hair, "Blue", "Male"] for hair in model.levels_[0]]
    model.set_params(handle_unknown="ignore")
    assert_allclose(
        model.score([["Grey", "Blue", "Male"]]),
        model.score(spread, sample_weight=model.masses_[0]),
    )


@pytest.mark.parametrize(
    "estimator",
    [
        *(TernaryCorrespondence(99, coding=c) for c in ("product", "juxtaposed")),
        *(TuckerThreeMode(99, decompose=kind) for kind in KINDS),
        *(TuckerThreeMode(99, decompose=kind, solver="hosvd") for kind in KINDS),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "table", [load_flies(), TABLES["sparse"]], ids=["flies", "sparse"]
)
def test_full_rank_rebuilds_the_table(estimator, table):
    model, counts = clone(estimator).fit(table), table.to_array()
    assert_allclose(model.reconstruct(), counts, atol=1e-8)
    assert_allclose(model.explained_inertia_ratio_, 1)
    assert_allclose(clone(model).fit(counts).score(counts), model.total_inertia_)


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DegeneracyWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_enough_components_rebuild_the_table(kind):
    model = CarrollChangCP(8, decompose=kind, tol=1e-14).fit(load_hair_eye_color())
    assert_allclose(model.reconstruct(), load_hair_eye_color().to_array(), atol=1e-3)


@every
@tables
def test_projecting_the_training_levels_gives_their_coordinates(estimator, name):
    table = TABLES[name]
    model = clone(estimator).fit(table)
    for mode, coordinates in enumerate(model.coordinates_):
        tolerance = 1e-5 * abs(coordinates).max()
        assert_allclose(model.project(table, mode), coordinates, atol=tolerance)


@pytest.mark.parametrize(
    "estimator", [e for e in EVERY if kind_of(e) != "raw"], ids=str
)
def test_a_merger_of_levels_is_projected_to_their_mean(estimator):
    table = load_hair_eye_color()
    model = clone(estimator).fit(table)
    frame = table.to_frame()
    frame["shade"] = np.where(
        frame.pop("hair").isin(["Black", "Brown"]), "dark", "fair"
    )
    placed = model.project(frame, "hair", sample_weight="count")
    masses, coordinates = model.masses_[0], model.coordinates_[0]
    expected = [np.average(coordinates[s], 0, masses[s]) for s in ([0, 1], [2, 3])]
    assert_allclose(placed, expected, atol=1e-6)


@defaults
def test_project_names_the_modes_it_needs(estimator):
    model = clone(estimator).set_params(n_components=1).fit(load_hair_eye_color())
    with pytest.raises(ValueError, match="new levels with 'eye', 'sex'"):
        model.project(load_flies(), "hair")


@every
def test_slice_weights_equal_repeated_slices(estimator):
    stack, weights = TABLES["dense"].to_array(), np.array([2, 0, 1, 3, 1, 1, 2])
    weighted = clone(estimator).fit(stack, sample_weight=weights)
    repeated = clone(estimator).fit(stack.repeat(weights, axis=0))
    expected = repeated.transform(stack)
    actual = naive.align_signs(weighted.transform(stack), expected)
    assert_allclose(actual, expected, atol=1e-5 * abs(expected).max())
    assert_allclose(
        weighted.score(stack, sample_weight=weights),
        repeated.score(stack.repeat(weights, axis=0)),
        rtol=1e-6,
    )


@defaults
def test_two_modes_give_ordinary_correspondence_analysis(estimator):
    table = load_hair_eye_color().margin("hair", "eye")
    model, counts = clone(estimator).fit(table), table.to_array()
    values, factors = naive.correspondence(counts)
    expected = (factors * values)[:, :2]
    assert_allclose(naive.align_signs(model.coordinates_[0], expected), expected)
    # The transition formula holds, signs included.
    profiles = counts / counts.sum(axis=1, keepdims=True)
    assert_allclose(profiles @ model.factors_[1], model.coordinates_[0])


@every
@pytest.mark.parametrize("shape", [(4, 3, 2), (4, 1, 3), (1, 1, 1)])
def test_an_independent_table_has_no_axis(estimator, shape):
    counts = naive.outer([np.arange(1.0, n + 1) ** 1.5 for n in shape])
    model = clone(estimator).fit(counts)
    constant = kind_of(model) in ("ratio", "raw")
    if not (constant and isinstance(model, CarrollChangCP)):
        assert not np.hstack(
            [c[:, constant:].ravel() for c in model.coordinates_]
        ).any()
        assert_allclose(model.reconstruct(), counts)
    if kind_of(model) != "raw":
        assert model.total_inertia_ == model.explained_inertia_ratio_ == 0


@every
def test_empty_levels_keep_their_labels_and_change_nothing(estimator):
    counts = TABLES["dense"].to_array()
    padded = ContingencyTable.from_array(np.insert(counts, 2, 0, axis=1))
    model, expected = clone(estimator).fit(padded), clone(estimator).fit(counts)
    assert len(model.levels_[1]) == 7
    assert model.masses_[1][2] == 0
    assert_allclose(np.delete(model.coordinates_[1], 2, 0), expected.coordinates_[1])
    assert_allclose(np.delete(model.reconstruct(), 2, 1), expected.reconstruct())


@every
def test_new_slices_may_be_empty_or_use_a_level_that_was_empty(estimator):
    stack = np.insert(TABLES["dense"].to_array(), 2, 0, axis=1)
    model = clone(estimator).set_params(handle_unknown="ignore").fit(stack)
    centroid = np.average(model.coordinates_[0], 0, model.masses_[0])
    raw = kind_of(model) == "raw"
    assert_allclose(
        model.transform(0 * stack[:1])[0], 0 if raw else centroid, atol=1e-9
    )
    new = stack[:2].copy()
    new[:, 2, 0] = 50
    if isinstance(model, TernaryCorrespondence):
        assert np.isfinite(model.transform(new)).all()
    else:
        spread = stack[:2].copy()
        spread[:, :, 0] += 0 if raw else 50 * model.masses_[1]
        assert_allclose(model.transform(new), model.transform(spread), atol=1e-9)


@every
def test_a_fit_does_not_depend_on_the_callers_array(estimator):
    stack = TABLES["dense"].to_array()
    model = clone(estimator).fit(stack)
    stack[:] = 1
    expected = clone(estimator).fit(TABLES["dense"].to_array())
    assert_allclose(model.transform(stack), expected.transform(stack))


@defaults
def test_fit_decides_between_records_and_stacks(estimator):
    table = TABLES["dense"]
    with pytest.raises(ValueError, match="was fitted on a stack"):
        clone(estimator).fit(table.to_array()).transform(table)
    with pytest.raises(ValueError, match="was fitted on records"):
        clone(estimator).fit(table).transform(table.to_array())


@defaults
def test_a_named_weight_column_is_remembered(estimator):
    frame = load_hair_eye_color().to_frame()
    model = clone(estimator).set_params(n_components=1)
    assert model.fit_transform(frame, sample_weight="count").shape == (32, 3)
    assert_allclose(model.score(frame), model.explained_inertia_)


@defaults
def test_summary_shows_labels_as_text(estimator):
    frame = pd.DataFrame({"a": ["<b>", "$5", "<b>"], "b": ["x", "y", "y"]})
    summary = clone(estimator).fit(frame).summary()
    assert "<b>" in summary
    assert "&lt;b&gt;" in summary._repr_html_()


@defaults
def test_an_inertia_that_overflows_is_refused(estimator):
    with pytest.raises(ValueError, match="Use fewer columns"):
        clone(estimator).fit(np.tile(np.arange(10)[:, None], 400))


@defaults
@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_the_frame_has_a_row_for_each_level(estimator, backend):
    model = clone(estimator).fit(load_hair_eye_color())
    frame = nw.from_native(model.to_frame(backend))
    assert frame["mode"].to_list() == ["hair"] * 4 + ["eye"] * 4 + ["sex"] * 2
    assert frame["level"].to_list() == np.concatenate(model.levels_).tolist()
    assert_allclose(frame["mass"].to_numpy(), np.concatenate(model.masses_))
    eye = frame[4:8].select("coordinate_2", "contribution_2", "cos2_2").to_numpy()
    results = model.coordinates_, model.contributions_, model.cos2_
    assert_allclose(eye.T, [result[1][:, 1] for result in results])


def test_the_frame_keeps_the_types_of_labels_and_marks_absent_axes():
    records = latent_class_records((3, 2, 3), 3, 500)
    data = pd.DataFrame(records, columns=["n", "flag", "word"])
    data = data.assign(flag=data["flag"] > 0, word=data["word"].map({0: "a", 1: "b"}))
    frame = TernaryCorrespondence().fit(data).to_frame()
    assert list(map(repr, frame["level"])) == [
        "0",
        "1",
        "2",
        "False",
        "True",
        "'a'",
        "'b'",
        "None",
    ]
    assert frame["coordinate_2"].isna().tolist() == (frame["mode"] == "flag").tolist()
