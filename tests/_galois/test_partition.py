"""GaloisClassifier without a target, and galois_partitions."""

from itertools import combinations, islice

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Binarizer

from skcontingency import GaloisClassifier, galois_partitions
from skcontingency.datasets import load_words
from skcontingency.exceptions import SingleClassWarning
from tests._galois import naive

WORDS = load_words().to_array().astype(bool)
quiet = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.SingleClassWarning"
)

PRINTED_WITHOUT_WORD_9 = """
    157/2/4/36/8 157/2/346/8 157/236/4/8 157/2/368/4 157/2368/4 1457/2/36/8 1457/236/8
    1457/2/368 1457/2368 1257/36/4/8 1257/346/8 1257/368/4 17/2/36/45/8 17/236/45/8
    17/2/368/45 17/2368/45 17/2/346/5/8 17/2/4/356/8 17/2/3456/8 17/236/4/5/8
    17/2/368/4/5 17/2368/4/5"""


def parse(text):
    return frozenset(frozenset(int(c) - 1 for c in part) for part in text.split("/"))


def spell(sets):
    return {
        "".join(str(row + 1) for row in rows) + "/" + "".join(intent)
        for rows, intent in sets
    }


def spell_classes(model):
    rows = (np.flatnonzero(model.labels_ == label) for label in model.classes_)
    return spell(zip(rows, model.intents_, strict=True))


def test_the_papers_steps_and_finest_partition():
    printed = [
        "1/ABCDEFHJ 29/BJKN 36/EGIJKMN 4/FGHI 5/ABEFGH 6/EGIJKLMN 17/ABDH 89/CJLMN "
        "9/ABCDEFIJKLMN",
        "17/ABDH 289/JN 36/EGIJKMN 4/FGHI 5/ABEFGH",
        # The paper has 2389/JN, a misprint: word 6 has J and N too.
        "17/ABDH 23689/JN 36/EGIJKMN 4/FGHI 5/ABEFGH",
        "17/ABDH 23689/JN 4/FGHI 5/ABEFGH",
        "17/ABDH 23689/JN 4/FGHI 5/ABEFGH",
    ]
    model = GaloisClassifier().fit(load_words())
    assert list(map(spell, model.steps_)) == [set(step.split()) for step in printed]
    assert spell_classes(model) == set(printed[-1].split())
    assert model.support_.tolist() == np.bincount(model.labels_).tolist()


def test_the_papers_five_partitions():
    printed = "17/23689/4/5 17/23689/45 157/23689/4 1457/23689 123456789"
    found = list(map(naive.classes, galois_partitions(load_words())))
    assert found[0] == parse("17/23689/4/5")
    assert len(found) == 5
    assert set(found) == set(map(parse, printed.split()))


@pytest.mark.parametrize("max_removed", [1, 2])
def test_word_9_is_the_bridge(max_removed):
    model = GaloisClassifier(max_removed=max_removed).fit(load_words())
    assert model.removed_.tolist() == [8]
    assert model.labels_[8] == -1
    printed = "17/ABDH 2/BJKN 4/FGHI 5/ABEFGH 36/EGIJKMN 8/CJLMN"
    assert spell_classes(model) == spell(model.steps_[-1]) == set(printed.split())
    assert "Removed: 'travailleurs'" in model.summary()


def test_the_24_partitions_without_word_9():
    printed = [*PRINTED_WITHOUT_WORD_9.split(), "17/2/36/4/5/8", "12345678"]
    found = list(map(naive.classes, galois_partitions(WORDS[:8])))
    assert len(found) == 24
    assert set(found) == set(map(parse, printed))


@pytest.mark.parametrize("seed", range(25))
def test_enumeration_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    if seed % 3:
        X = table = naive.random_table(seed, 6, 7, 2 + seed % 4)
    else:
        X = rng.choice([2, 3, 4, 5, 6, np.nan], size=(6, 2))
        table = naive.thresholds(X)
    expected = naive.brute_force(table)
    found = list(map(naive.classes, galois_partitions(X)))
    assert len(found) == len(expected)
    assert set(found) == expected
    above = set(map(naive.classes, galois_partitions(X, [0, 0, 1, 2, 3, 4])))
    assert above == {p for p in expected if any(rows >= {0, 1} for rows in p)}


def test_enumeration_is_lazy_but_checks_its_input_at_once():
    # Every one of the 1e47 partitions of these 50 rows is Galois.
    found = islice(galois_partitions(1 - np.eye(50)), 200)
    assert len(set(map(naive.classes, found))) == 200
    with pytest.raises(ValueError, match="scaling"):
        galois_partitions(WORDS, scaling="ordinal")
    with pytest.raises(ValueError, match=r"partition has shape \(2,\)"):
        galois_partitions(WORDS, [0, 1])


@quiet
@pytest.mark.parametrize("seed", range(20))
def test_finest_partition_matches_the_definition(seed):
    table = naive.random_table(seed, 20, 14, 6)
    table[-1] = table[0]
    model = GaloisClassifier().fit(table)
    assert naive.classes(model.labels_) == naive.finest(table)
    np.testing.assert_array_equal(model.predict(table), model.labels_)
    start = np.r_[np.arange(18), 3, 18]
    labels = model.fit_predict(table, partition=[f"c{k}" for k in start])
    assert naive.classes(labels) == naive.finest(table, naive.classes(start))
    for label, names in enumerate(model.intents_):
        shared = naive.intent(table, np.flatnonzero(labels == label))
        assert set(names) == {f"x{j}" for j in shared}


@quiet
@pytest.mark.parametrize("seed", range(20))
def test_removal_leaves_the_most_classes(seed):
    table = np.unique(naive.random_table(seed, 12, 8, 3), axis=0)
    counts = [len(naive.finest(np.delete(table, i, 0))) for i in range(len(table))]
    model = GaloisClassifier(max_removed=1).fit(table)
    assert len(model.classes_) == max(*counts, len(naive.finest(table)))
    model = GaloisClassifier(max_removed=3).fit(table)
    kept = model.labels_ >= 0
    assert len(model.removed_) == np.sum(~kept) <= 3
    assert naive.classes(model.labels_[kept]) == naive.finest(table[kept])
    assert len(model.classes_) >= max(counts)


def test_two_bridges_that_only_count_together():
    table = np.vstack([np.eye(5)[:3], [1, 1, 1, 1, 0], [1, 1, 1, 0, 1]])
    assert GaloisClassifier(max_removed=2).fit(table).removed_.tolist() == [3, 4]
    with pytest.warns(SingleClassWarning, match="link the most closures: [34], [34]"):
        assert not len(GaloisClassifier(max_removed=1).fit(table).removed_)


def test_a_bridge_is_found_in_a_large_class():
    table = np.vstack([np.eye(300), np.ones(300)])
    assert GaloisClassifier(max_removed=1).fit(table).removed_.tolist() == [300]


def test_copies_of_a_bridge_use_up_the_budget():
    table = np.vstack([WORDS, WORDS[8]])
    assert not {8, 9} & set(GaloisClassifier(max_removed=1).fit(table).removed_)
    assert GaloisClassifier(max_removed=2).fit(table).removed_.tolist() == [8, 9]


@quiet
@pytest.mark.parametrize("seed", range(10))
def test_each_merge_keeps_the_largest_common_intent(seed):
    X = table = naive.random_table(seed, 9, 16, 11)
    if seed % 2:
        X = np.random.default_rng(seed).random((9, 3))
        table = naive.thresholds(X)
    before, n_checked = naive.finest(table), 0
    for n_clusters in range(len(before) - 1, 1, -1):
        merges = {
            before - {a, b} | {a | b}: len(naive.intent(table, a | b))
            for a, b in combinations(before, 2)
        }
        best = [p for p in merges if merges[p] == max(merges.values())]
        after = naive.classes(GaloisClassifier(n_clusters).fit_predict(X))
        assert len(after) <= n_clusters
        assert after == naive.finest(table, after)
        if any(naive.finest(table, p) != p for p in best):
            break
        assert after in best
        before, n_checked = after, n_checked + 1
    assert n_checked


def test_n_clusters_on_the_words():
    def fit(n_clusters):
        return naive.classes(GaloisClassifier(n_clusters).fit_predict(WORDS))

    assert fit(9) == fit(4) == parse("17/23689/4/5")
    assert fit(3) in (parse("17/23689/45"), parse("157/23689/4"))
    assert fit(2) == parse("1457/23689")
    assert fit(1) == parse("123456789")


def test_n_clusters_escapes_a_dead_end_by_a_column():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(k, size=150) for k in (3, 9, 9)]).astype(str)
    assert naive.classes(GaloisClassifier(4).fit_predict(X)) == naive.classes(X[:, 0])


def test_a_single_class_warns_with_the_cause():
    with pytest.warns(SingleClassWarning, match="no attribute.*: 9\\."):
        GaloisClassifier().fit(np.vstack([WORDS, np.zeros(14)]))
    with pytest.warns(SingleClassWarning, match="has 3 classes, but every merge"):
        GaloisClassifier(2).fit(np.eye(3))
    with pytest.warns(SingleClassWarning, match="identical"):
        GaloisClassifier().fit(np.ones((3, 2)))


def test_transform_predict_and_score_on_the_words():
    model = GaloisClassifier().fit(load_words())
    intents = np.array([[s in i for s in "ABCDEFGHIJKLMN"] for i in model.intents_])
    shares = WORDS @ intents.T.astype(float) / intents.sum(axis=1)
    np.testing.assert_allclose(model.transform(WORDS), shares)
    explained = [4 / 8, 2 / 4, 2 / 7, 1, 1, 2 / 8, 1, 2 / 5, 2 / 12]
    assert model.score(WORDS) == pytest.approx(np.mean(explained))
    assert model.score(WORDS, sample_weight=np.eye(9)[2]) == pytest.approx(2 / 7)
    new = np.array([[s in row for s in "ABCDEFGHIJKLMN"] for row in ("GHI", "ABDHJN")])
    assert model.predict(new).tolist() == model.labels_[[3, 0]].tolist()
    assert not hasattr(model, "rules_")


def test_large_sparse_input_stays_sparse():
    # Dense, this would take 8 GB. Row 2k has a part of the attributes of row 2k + 1.
    pairs = sparse.kron(sparse.eye_array(10_000), [[1, 0, 0, 0, 0], [1, 1, 0, 0, 0]])
    model = GaloisClassifier().fit(pairs)
    np.testing.assert_array_equal(model.labels_, np.arange(20_000) // 2)


def test_grid_search_without_a_target():
    pipeline = make_pipeline(Binarizer(), GaloisClassifier())
    grid = {"galoisclassifier__n_clusters": [1, 2, 4]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(np.tile(3 * WORDS, (3, 1)))
    assert search.best_params_ == {"galoisclassifier__n_clusters": 4}


def test_size_limits_say_what_to_do():
    X = load_iris().data
    with pytest.raises(ValueError, match=r"classes to merge.*fewer rows"):
        GaloisClassifier(3, max_cells=1000).fit(X)
    model = GaloisClassifier(max_cells=1000).fit(X)
    with pytest.raises(ValueError, match=r"output of transform.*Use predict"):
        model.transform(X)
    with pytest.raises(ValueError, match="Read labels_"):
        _ = model.steps_
    with pytest.raises(ValueError, match="scaling='binary'"):
        GaloisClassifier(max_cells=100).fit(sparse.csr_array(X))
    with pytest.raises(ValueError, match="y is not an identifier"):
        GaloisClassifier(max_cells=1000).fit(X, np.arange(150) // 5)
