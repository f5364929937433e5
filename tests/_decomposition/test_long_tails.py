"""The automatic shrinkage, and the warning that calls for it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    TernaryCorrespondence,
    TuckerThreeMode,
    datasets,
)
from skcontingency.datasets import load_bird_strikes
from skcontingency.exceptions import RareLevelWarning
from tests._decomposition import naive

EVERY = [
    TernaryCorrespondence(),
    TernaryCorrespondence(coding="juxtaposed"),
    TuckerThreeMode(n_init=2, tol=1e-6),
    CarrollChangCP(n_init=2, tol=1e-6, alpha=0.01),
]
every = pytest.mark.parametrize("estimator", EVERY, ids=str)


def auto(estimator, **options):
    return clone(estimator).set_params(shrinkage="auto", **options)


@pytest.fixture(scope="module")
def birds():
    X, _ = datasets.load_bird_strikes()
    return pd.DataFrame(X, columns=X.names)[["state", "opid", "species"]]


def zipf_records(n_classes, n_records=12_000, shape=(300, 200, 100)):
    rng = np.random.default_rng(0)
    classes = rng.integers(n_classes, size=n_records)
    records = np.empty((n_records, len(shape)), dtype=int)
    for mode, length in enumerate(shape):
        levels = np.arange(length)
        for k in range(n_classes):
            p = np.where(levels % n_classes == k, 8, 1) / (1 + levels) ** 1.3
            records[classes == k, mode] = rng.choice(
                length, sum(classes == k), p=p / sum(p)
            )
    return records


@pytest.mark.parametrize(
    ("estimator", "planted"),
    [
        (TernaryCorrespondence(coding="juxtaposed"), 2),
        (TuckerThreeMode(decompose="ratio", tol=1e-5), 3),
        (CarrollChangCP(decompose="ratio", tol=1e-5), 3),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.ContingencyWarning")
@pytest.mark.slow
def test_a_search_finds_three_classes_among_levels_that_follow_zipf(estimator, planted):
    grid = {"n_components": [1, 2, 3, 4, 6]}
    search = GridSearchCV(auto(estimator), grid, cv=3, refit=False)
    assert search.fit(zipf_records(3)).best_params_["n_components"] == planted
    assert search.best_score_ > 0


@every
def test_bird_strikes_warn_and_auto_is_the_cure(estimator, birds):
    with pytest.warns(RareLevelWarning, match='half of axis.*shrinkage="auto"'):
        clone(estimator).set_params(n_components=4).fit(birds)
    model = auto(estimator, n_components=4, handle_unknown="ignore").fit(birds[::2])
    assert model.score(birds[1::2]) > 0.5 * model.explained_inertia_ > 0


@every
def test_the_warning_names_the_level_whatever_the_unit(estimator):
    frame = datasets.load_hair_eye_color().to_frame().astype({"hair": str, "eye": str})
    frame.loc[len(frame)] = "Green", "Yellow", "Male", 1
    with pytest.warns(RareLevelWarning, match=r"of 'hair' \('Green': 1 of 593 records"):
        clone(estimator).fit(frame, sample_weight="count")
    auto(estimator).fit(frame, sample_weight="count")
    many = frame.assign(count=frame["count"] * 100)
    clone(estimator).set_params(n_components=1).fit(many, sample_weight="count")


@pytest.mark.parametrize("rank", [1, 2])
def test_tied_singular_values_warn_even_at_the_cut(rank):
    counts = np.eye(3)[:, :, None] * [50, 70] + 10
    with pytest.warns(RareLevelWarning, match="Tied.*axes 1, 2 of 'x0'"):
        TernaryCorrespondence(rank).fit(counts)


@every
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DegeneracyWarning")
@pytest.mark.parametrize("rank", [2, 5])
@pytest.mark.parametrize(
    "name",
    [
        "flies",
        "french_accidents",
        "hair_eye_color",
        "producers",
        "titanic",
        "ucb_admissions",
    ],
)
def test_textbook_tables_draw_no_warning(estimator, name, rank, recwarn):
    table = getattr(datasets, f"load_{name}")()
    clone(estimator).set_params(n_components=rank).fit(table)
    assert RareLevelWarning not in [warning.category for warning in recwarn]


@every
def test_auto_is_the_same_at_every_rank_and_fades(estimator, birds):
    table = ContingencyTable.from_records(birds)
    used = [auto(estimator, n_components=r).fit(table).shrinkage_ for r in (1, 3)]
    rarest = np.array([birds[c].value_counts(dropna=False).min() for c in birds])
    assert used[0] == used[1]
    assert_allclose(20**2 * len(birds) / np.prod(rarest + used[0]), 1)
    counts = datasets.load_hair_eye_color().to_array() * 10**6
    model, plain = auto(estimator).fit(counts), clone(estimator).fit(counts)
    assert model.shrinkage_ == 20
    assert_allclose(model.coordinates_[0], plain.coordinates_[0], atol=1e-4)


@every
@pytest.mark.filterwarnings("ignore:[0-9]+% of the records are alone")
def test_auto_equals_its_number_and_reads_proportions_as_records(estimator):
    counts = (
        np.random.default_rng(0).random((9, 8, 7)) < np.eye(9, 8)[..., None] + 0.2
    ) * 1.0
    model = auto(estimator).fit(counts)
    number = clone(estimator).set_params(shrinkage=model.shrinkage_).fit(counts)
    for other in number, auto(estimator).fit(counts / counts.sum()):
        actual = naive.align_signs(other.coordinates_[0], model.coordinates_[0])
        assert_allclose(actual, model.coordinates_[0], atol=1e-6)


@pytest.mark.filterwarnings("ignore:[0-9]+% of the records are alone")
def test_a_shrunken_fit_keeps_quiet_about_an_axis_that_no_common_level_can_make():
    """Of the six sizes of flock, 'Over 100' has 17 records, and must get the fifth."""
    model = TernaryCorrespondence(8, shrinkage="auto").fit(load_bird_strikes()[0])
    rarest = model.masses_[-1].argmin()
    assert model.contributions_[-1][rarest, 4] > 0.5
