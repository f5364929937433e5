"""Check an installation that has only the required dependencies."""

from importlib.util import find_spec
from pathlib import Path

import skcontingency as sk
from skcontingency import datasets, plot, stats

assert not any(map(find_spec, ["pandas", "matplotlib", "polars", "pyarrow"]))
assert "site-packages" in sk.__file__
assert Path(sk.__file__).with_name("py.typed").exists()

for name in datasets.__all__:
    assert getattr(datasets, name)()

table = datasets.load_hair_eye_color()
assert round(stats.chi2_partition(table).total.statistic, 4) == 164.9247  # as in R
models = [
    sk.TernaryCorrespondence().fit(table),
    sk.TuckerThreeMode().fit(table),
    sk.CarrollChangCP().fit(table),
    sk.NoInteractionFit().fit(table),
    sk.ConditionalPredictor().fit(table),
    sk.GaloisClassifier().fit(datasets.load_words()),
    sk.WilkinsonANOVA().fit(*datasets.load_npk()),
]
assert all(model.summary() for model in models)

try:
    plot.FactorMapDisplay.from_estimator(models[0])
except ImportError as error:
    assert "plot" in str(error)
else:
    raise AssertionError("Plotting without matplotlib must name the extra.")
print("The minimal installation works.")
