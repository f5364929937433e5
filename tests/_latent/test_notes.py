"""What the summary and the warnings of latent classes say about the fit."""

import numpy as np
import pandas as pd
import pytest

from skcontingency import ContingencyTable, LatentClassCP
from skcontingency._latent.kernels.identifiability import n_determined
from skcontingency.exceptions import SuspiciousInputWarning

PATTERNS = [[a, b, c] for a in "ny" for b in "ny" for c in "ny"]
ANSWERS = pd.DataFrame(np.repeat(PATTERNS, [80, 25, 22, 18, 24, 17, 20, 70], axis=0))


@pytest.mark.parametrize(("n_items", "n_classes"), [(3, 4), (3, 3), (2, 2)])
def test_more_parameters_than_the_table_can_determine(n_items, n_classes):
    model = LatentClassCP(n_classes, alpha=0).fit(ANSWERS.iloc[:, :n_items])
    assert (
        f"not identifiable: they have {n_classes * (n_items + 1) - 1} parameters, and "
        f"a table of this shape determines at most {2**n_items - 1}."
    ) in " ".join(model.summary().split())


@pytest.mark.parametrize("n_classes", [1, 2])
def test_an_identifiable_model_has_no_note(n_classes):
    assert "identifiable" not in LatentClassCP(n_classes).fit(ANSWERS).summary()


def test_goodmans_three_classes_for_four_binary_items_lack_one_dimension():
    """There are 14 parameters and 15 free cells, but the Jacobian has rank 13."""
    assert n_determined([2, 2, 2, 2], 3) == 13


@pytest.mark.parametrize(
    "lengths", [(4, 5), (1, 3, 3), (3, 3, 3), (2, 2, 6), (2, 3, 4), (2,) * 5]
)
@pytest.mark.parametrize("n_classes", [1, 2, 3, 4, 5])
def test_the_count_is_the_rank_of_the_dense_jacobian(lengths, n_classes):
    rng = np.random.default_rng(1)
    columns = []
    for _ in range(n_classes):
        vectors = [rng.normal(size=length) for length in lengths]
        for mode, length in enumerate(lengths):
            derivatives = np.ones((1, 1))
            for other, vector in enumerate(vectors):
                factor = np.eye(length) if other == mode else vector[:, np.newaxis]
                derivatives = np.kron(derivatives, factor)
            columns.append(derivatives)
    rank = np.linalg.matrix_rank(np.hstack(columns))
    assert n_determined(lengths, n_classes) == rank - 1


def test_survey_weights_are_pointed_out():
    weights = np.random.default_rng(0).uniform(500, 900, len(ANSWERS))
    table = ContingencyTable.from_records(ANSWERS, weights)
    assert "BIC assumes frequencies" in LatentClassCP().fit(table).summary()
    assert "frequencies" not in LatentClassCP().fit(ANSWERS).summary()
    declared = LatentClassCP(weight_type="importance").fit(ANSWERS, None, weights)
    assert "frequencies" not in declared.summary()


def test_blank_rows_that_are_summed_over_are_not_said_to_make_a_level():
    X = pd.concat([ANSWERS, pd.DataFrame([[None] * 3] * 30)], ignore_index=True)
    with pytest.warns(SuspiciousInputWarning, match="make a level"):
        LatentClassCP().fit(X)
    summed_over = LatentClassCP(missing="marginalize")
    assert [len(levels) for levels in summed_over.fit(X).levels_] == [2, 2, 2]
    X.iloc[-1, 0] = "Source: a survey"
    with pytest.warns(SuspiciousInputWarning, match="1 row.*Source.*counted as data"):
        summed_over.fit(X)
