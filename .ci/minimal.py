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
    sk.MultipleCorrespondence().fit(table),
    sk.LatentClassCP().fit(table),
    sk.NoInteractionFit().fit(table),
    sk.ConditionalPredictor().fit(table),
    sk.GaloisClassifier().fit(datasets.load_words()),
    sk.WilkinsonANOVA().fit(*datasets.load_npk()),
]
assert all(model.summary() for model in models)

plots, yields = datasets.load_npk()
assert sk.EffectEncoder().fit_transform(plots, yields).shape[0] == len(plots)
assert sk.GaloisClassifier(prune=True).fit(plots, yields > 55).summary()
split = sk.WilkinsonANOVA("N*P*K", blocks="block").fit(plots, yields)
assert round(split.strata_[0]["N:P:K"].statistic, 2) == 0.48  # as in R
assert repr(split.means("N").pairwise())
assert repr(stats.odds_ratios(datasets.load_ucb_admissions(), 0, 1, given=2))
records, counts = table.to_records()
assert sk.rake(records, {"sex": {"Male": 0.5, "Female": 0.5}}, counts).converged

try:
    plot.FactorMapDisplay.from_estimator(models[0])
except ImportError as error:
    assert "plot" in str(error)
else:
    raise AssertionError("Plotting without matplotlib must name the extra.")
print("The minimal installation works.")
