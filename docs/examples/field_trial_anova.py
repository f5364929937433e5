"""Analyse two field trials: a confounded factorial, and incomplete blocks."""

import numpy as np

from skcontingency import WilkinsonANOVA
from skcontingency.datasets import load_npk


def print_difference(model, term, first, second, text):
    """Print the difference between two levels of a term, with its standard error."""
    levels = model.term_levels_[term]
    contrast = 1.0 * (levels == first) - (levels == second)
    error = np.sqrt(contrast @ model.covariance(term) @ contrast)
    print(f"{text}: {contrast @ model.effects_[term]:.2f}, standard error {error:.2f}")


print("Peas in six blocks, with and without nitrogen, phosphate and potassium\n")
X, y = load_npk()
interactions = [("N", "P"), ("N", "K"), ("P", "K"), ("N", "P", "K")]
peas = WilkinsonANOVA(["block", "N", "P", "K", *interactions]).fit(X, y)
print(peas.anova_, end="\n\n")
print_difference(peas, 1, 1, 0, "Pounds per plot gained with nitrogen")

print("\nSeven varieties in seven blocks of three plots (simulated yields)")
blocks = ["ABC", "ADE", "AFG", "BDF", "BEG", "CDG", "CEF"]
plots = [(block, variety) for block, sown in enumerate(blocks) for variety in sown]
rng = np.random.default_rng(0)
fertility = rng.normal(50, 5, len(blocks))
yields = [fertility[b] + 4 * (variety == "G") + rng.normal() for b, variety in plots]

for title, kept in [("All plots", slice(None)), ("First plot lost", slice(1, None))]:
    trial = WilkinsonANOVA(solver="sweep").fit(plots[kept], yields[kept])
    print(f"\n{title}: varieties have a p-value of {trial.anova_[1].pvalue:.4f}")
    print("Efficiency factors:", trial.efficiency_factors(1).round(3))
    print_difference(trial, 1, "G", "A", "G less A (truly 4)")

print(f"Estimated yield of the lost plot: {trial.predict(plots[:1])[0]:.1f}", end=" ")
print(f"(it was {yields[0]:.1f})")
