"""
Analysis of variance of two field trials
========================================

The plots of a field trial are grouped in blocks of similar soil. If a block is too
small to hold every treatment, the analysis must separate the treatments from the soil.
This example does so with `WilkinsonANOVA`, first for fertilisers on peas and then for
seven varieties in blocks of three plots.
"""

# %%
# Which fertilisers help peas?
# ----------------------------
#
# Peas were grown on 24 plots, with and without nitrogen (N), phosphate (P) and
# potassium (K). That makes eight treatments, but each of the six blocks holds only
# four of them. The yield is in pounds per plot.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcontingency import WilkinsonANOVA
from skcontingency.datasets import load_npk
from skcontingency.plot import MeansDisplay

plots, harvest = load_npk(as_frame=True)
print(plots.join(harvest).head(8))

# %%
# The formula `N*P*K` stands for the three fertilisers and all their interactions. The
# argument `blocks` says how the plots were grouped.

peas = WilkinsonANOVA("N*P*K", blocks="block").fit(plots, harvest)
print(peas.anova_)

# %%
# Nitrogen and potassium have small p-values, so they affect the yield. There is no
# evidence that phosphate does, or that the fertilisers interact.
#
# The column `stratum` says where each term was tested. Most terms compare plots within
# a block, where the soil is similar. The interaction of all three fertilisers can only
# be measured by comparing whole blocks, so it is said to be confounded with them. It is
# tested against the much larger variation between blocks.
#
# The means show the direction and the size of the two effects.

display = MeansDisplay.from_estimator(peas, "N:K")
print(peas.means("N").pairwise())
print()
print(peas.means("K").pairwise())

# %%
# Each difference is the mean without the fertiliser minus the mean with it. Nitrogen
# raises the yield by 5.6 pounds a plot, and potassium lowers it by 4.0.
#
# Which variety is best?
# ----------------------
#
# The second trial compares seven varieties in seven blocks of three plots. Every pair
# of varieties shares exactly one block. We simulate the yields so that we know the
# right answer. Variety G yields 4 more than the others, which are all equal, and the
# blocks differ widely in fertility.

blocks = ["ABC", "ADE", "AFG", "BDF", "BEG", "CDG", "CEF"]
sown = [(block, variety) for block in blocks for variety in block]
layout = pd.DataFrame(sown, columns=["block", "variety"])

rng = np.random.default_rng(0)
fertility = pd.Series(rng.normal(50, 5, len(blocks)), index=blocks)
advantage = np.where(layout["variety"] == "G", 4, 0)
noise = rng.normal(size=len(layout))
yields = (layout["block"].map(fertility) + advantage + noise).rename("yield")

trial = WilkinsonANOVA("variety", blocks="block").fit(layout, yields)
print(trial.anova_)

# %%
# The varieties clearly differ. The notes under the table say that the comparisons
# between blocks also hold some information on the varieties, but that seven blocks are
# too few for a second test.
#
# A plain average gives each variety the credit for the blocks in which it happened to
# grow, which flatters C and F. The model's means are adjusted for the blocks, so the
# six equal varieties lie closer together.

means = trial.means("variety").to_frame().set_index("variety")["mean"]
comparison = pd.DataFrame(
    {"plain average": yields.groupby(layout["variety"]).mean(), "adjusted mean": means}
)
print(comparison.round(1))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
comparison.plot(ax=ax, style=["x", "o"], ylabel="Yield")
ax.set_title("Only variety G is really better than the others")

# %%
# What if a plot is lost?
# -----------------------
#
# The same call works if some yields are missing. Here we drop the first plot, which
# grew variety A, and compare A with G again.

damaged = WilkinsonANOVA("variety", blocks="block").fit(layout[1:], yields[1:])
for title, model in [("All plots", trial), ("One plot lost", damaged)]:
    pairs = model.means("variety").pairwise().to_frame()
    pair = pairs.set_index(["variety_1", "variety_2"]).loc["A", "G"]
    print(
        f"{title}: A minus G is {pair['difference']:.1f}, "
        f"with a 95% interval from {pair['low']:.1f} to {pair['high']:.1f}."
    )

# %%
# Both intervals contain the true difference of -4. The second is wider, because it
# rests on fewer plots.

plt.show()
