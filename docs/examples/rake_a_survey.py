"""
Weighting a sample to match its population
==========================================

A sample of 183 schools has too few high schools, and too few schools that missed their
goal for growth. Raking gives each school a weight, so that the sample matches what is
known about all 6,194 schools in the state.

The data are California's Academic Performance Index for 2000, as ``apiclus1`` and
``apipop`` in R's survey package.
"""

# %%
# The columns give each school's type, and whether it met its goals for growth and for
# improvement. Before raking, every sampled school stands for the same number of schools
# in the state. That number is its design weight.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcontingency import rake

counts = {
    ("elementary", "no", "no"): 12,
    ("elementary", "yes", "no"): 20,
    ("elementary", "yes", "yes"): 112,
    ("middle", "no", "no"): 8,
    ("middle", "yes", "no"): 3,
    ("middle", "yes", "yes"): 14,
    ("high", "no", "no"): 3,
    ("high", "yes", "no"): 4,
    ("high", "yes", "yes"): 7,
}
rows = [row for row, count in counts.items() for _ in range(count)]
schools = pd.DataFrame(rows, columns=["type", "grew", "improved"])
schools["design"] = 6194 / 183
print(schools.head(3))

# %%
# The targets are the known totals for the state. One is given as counts and the other
# as percentages. After raking, each share of the sample equals its target.

targets = {
    "type": {"elementary": 4421, "middle": 1018, "high": 755},
    "grew": {"no": 17.3, "yes": 82.7},
}
raked = rake(schools, targets, sample_weight="design")
print(raked)

# %%
# The largest weight is nearly twice the design weight. Bounds keep a few schools from
# counting for too much. Here no weight may rise by more than 70% or fall by more than
# 40%, and the targets can still be met.

bounded = rake(schools, targets, sample_weight="design", bounds=(0.6, 1.7))
print(f"The targets are met: {bounded.converged}")

schools["raked"] = raked.weights
schools["bounded"] = bounded.weights
weights = schools.groupby(["type", "grew"])[["raked", "bounded"]].first()
weights = weights.sort_values("raked")
print(weights.round(1))

# %%
# High schools that missed their goal were the most under-represented, so they get the
# largest weight. The bound lowers it, and the other weights make up the difference.

weights.index = [f"{kind}, grew = {grew}" for kind, grew in weights.index]
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
weights.plot.barh(ax=ax)
ax.axvline(6194 / 183, color="black", linestyle="--", label="design weight")
ax.set_xlabel("Number of schools that one sampled school stands for")
ax.legend()

# %%
# The weights can be used with any other column. However, only the raked columns are
# sure to become more accurate. In the state, 72.4% of the schools met the goal for
# improvement, and the sample happened to be closer to that before raking.

improved = schools["improved"] == "yes"
for name in ["design", "raked", "bounded"]:
    share = np.average(improved, weights=schools[name])
    print(f"With the {name} weights, {share:.1%} improved.")
plt.show()
