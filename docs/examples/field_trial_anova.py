"""Analyse two field trials: a confounded factorial, and incomplete blocks."""

import numpy as np

from skcontingency import WilkinsonANOVA
from skcontingency.datasets import load_npk

print("Peas in six blocks, with and without nitrogen, phosphate and potassium")
print("N:P:K is a contrast between blocks, so it is tested among them.\n")
peas = WilkinsonANOVA("N*P*K", blocks="block").fit(*load_npk())
print(*peas.strata_, peas.means("N").pairwise(), sep="\n\n")

print("\nSeven varieties in seven blocks of three plots (simulated yields)")
blocks = ["ABC", "ADE", "AFG", "BDF", "BEG", "CDG", "CEF"]
plots = [(block, variety) for block, sown in enumerate(blocks) for variety in sown]
rng = np.random.default_rng(0)
fertility = rng.normal(50, 5, len(blocks))
yields = [fertility[b] + 4 * (variety == "G") + rng.normal() for b, variety in plots]

for title, kept in [("All plots", slice(None)), ("First plot lost", slice(1, None))]:
    trial = WilkinsonANOVA(blocks=[0]).fit(plots[kept], yields[kept])
    print(f"\n{title}: varieties have a p-value of {trial.anova_[0].pvalue:.4f}")
    print("Efficiency factors within blocks:", trial.efficiency_factors(0).round(3))
    pairs = trial.means(1).pairwise()
    low, high = (end[5] for end in pairs.confidence_interval())
    print(f"A less G (truly -4): {pairs.differences[5]:.2f}, {low:.2f} to {high:.2f}")
