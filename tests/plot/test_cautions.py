"""A picture of uncertainty says when the counts are not frequencies."""

import pytest

from skcontingency import MultipleCorrespondence, bootstrap_axes
from skcontingency.datasets import load_hair_eye_color
from skcontingency.plot import FactorMapDisplay, OddsRatioDisplay
from skcontingency.stats import odds_ratios

COUNTS = load_hair_eye_color().to_array()


def regions(counts):
    model = MultipleCorrespondence().fit(counts)
    result = bootstrap_axes(model, counts, 5)
    return FactorMapDisplay.from_estimator(model, regions=result)


def forest(counts):
    return OddsRatioDisplay.from_result(odds_ratios(counts[:2, :2], 0, 1, 2))


@pytest.mark.parametrize("draw", [regions, forest])
def test_survey_weights_are_pointed_out(draw):
    assert "assumes frequencies" in draw(COUNTS * 712.3).note
    assert "frequencies" not in draw(COUNTS).note
