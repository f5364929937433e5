"""Store one model of each kind for a release: python -m tests.stored VERSION."""

import pickle
import sys
from pathlib import Path

import skcontingency as sk
from skcontingency import stats
from skcontingency.datasets import load_hair_eye_color, load_npk, load_words

FOLDER = Path(__file__).parent / "data" / "stored"


def make_objects():
    """Return tables and results, and fitted models with some input for each."""
    table, words, (plots, yields) = load_hair_eye_color(), load_words(), load_npk()
    records, counts = table.to_records()
    pairs, stack = records[:, [0, 2]], table.to_array()
    printable = [
        table,
        words,
        stats.chi2_partition(table),
        stats.independence_test(table, 0, 1, given=2),
        stats.compare_tests(table),
        stats.kullback_split(table, 2),
        stats.internal_correlations(table, 0),
        stats.orthogonal_triplets(table, 2),
    ]
    models = [
        (sk.TernaryCorrespondence().fit(table), records),
        (sk.TuckerThreeMode().fit(stack), stack),
        (sk.TuckerThreeMode(solver="hosvd").fit(stack), stack),
        (sk.CarrollChangCP(1).fit(table), records),
        (sk.NoInteractionFit().fit(table), records),
        (sk.ConditionalPredictor().fit(pairs, records[:, 1], counts), pairs),
        (sk.GaloisClassifier().fit(words), words),
        (sk.GaloisClassifier().fit(plots, yields > 55), plots),
        (sk.WilkinsonANOVA().fit(plots, yields), plots),
    ]
    return printable, models


if __name__ == "__main__":
    printable, models = make_objects()
    stored = {
        "printable": [(thing, repr(thing)) for thing in printable],
        "models": [(model, X, model.transform(X)) for model, X in models],
    }
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{sys.argv[1]}.pickle").open("xb") as file:
        pickle.dump(stored, file, protocol=4)
