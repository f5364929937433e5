"""
Compare Tucker, CP and latent classes on one table
==================================================

Who was hurt on French roads in 1958, and how were they travelling? This example
describes one table of victims with three models. They find much the same patterns, but
each expresses them differently: as axes that a core links, as separate components, or
as groups of people.
"""

# %%
# Each row is one of 186,730 victims. We keep the age, the means of travel and the
# gender, which make a table of 5 x 4 x 2 cells.
import matplotlib.pyplot as plt
import pandas as pd

from skcontingency import CarrollChangCP, LatentClassCP, TuckerThreeMode
from skcontingency.datasets import load_french_accidents
from skcontingency.plot import LoadingsDisplay

victims = load_french_accidents(as_frame=True).rename(columns={"mode": "travel"})
victims = victims[["age", "travel", "gender"]]
print(pd.crosstab(victims["age"], [victims["gender"], victims["travel"]]).to_string())

# %%
# Tucker: axes and a core
# -----------------------
# Tucker's model gives each variable its own axes, which are numeric scales for its
# categories. The core says which axes go together. The model tries to explain the
# inertia, which measures how far the table is from independence.
tucker = TuckerThreeMode(n_components=2).fit(victims)
print(f"Tucker explains {tucker.explained_inertia_ratio_:.0%} of the inertia.")
display = LoadingsDisplay.from_estimator(tucker)

# %%
# Start with the core, at the bottom. Its largest entry joins the first axes, whose
# positive ends are young children, pedestrians and females. The next entry joins the
# second axes of age and travel, which pick out the young and the cyclists. The smaller
# entries adjust these two patterns, so you must combine several entries to get the
# whole story.
#
# CP: separate components
# -----------------------
# CP has no core. Each component has one axis for each variable, and can be read alone.
cp = CarrollChangCP(n_components=2).fit(victims)
print(f"CP explains {cp.explained_inertia_ratio_:.0%} of the inertia.")
display = LoadingsDisplay.from_estimator(cp)

# %%
# CP fits as well as Tucker here, and is easier to read. Component 1 is an excess of
# pedestrians among young children and people over 50. Component 2 is an excess of
# cyclists among teenagers, and mostly among girls.
#
# Latent classes: groups of people
# --------------------------------
# The first two models describe departures from independence. A latent class model
# describes the victims themselves, as a mixture of groups. One class alone would be
# independence, so it takes three classes to show two patterns.
classes = LatentClassCP(n_components=3).fit(victims)
print("Shares of the classes:", classes.weights_.round(2))
display = LoadingsDisplay.from_estimator(classes)

# %%
# The bars are now probabilities. The largest class is mostly men on motorcycles or in
# cars. The second holds the pedestrians, with more than its share of young children and
# older people. The smallest is teenagers, most of them girls and most on bicycles.
#
# Which to choose
# ---------------
# All three models give a fitted count for each cell, so we can compare them on a few.
cells = pd.DataFrame(
    [
        ["0-9", "Pedestrian", "Male"],
        ["10-19", "Bicycle", "Female"],
        ["20-29", "Motorcycle", "Male"],
    ],
    columns=victims.columns,
)
observed = victims.value_counts()
counts = cells.assign(
    observed=[observed[tuple(cell)] for cell in cells.to_numpy()],
    Tucker=tucker.reconstruct(cells).round(),
    CP=cp.reconstruct(cells).round(),
    classes=classes.reconstruct(cells).round(),
)
print(counts.to_string(index=False))
plt.show()

# %%
# At this small size, Tucker and CP are two ways of writing the same fit. They do well
# on the child pedestrians, who are few but far more than independence predicts. The
# latent classes do better on the large group of young motorcyclists.
#
# Choose Tucker when the variables need different numbers of axes. Choose CP when you
# want patterns that you can name one at a time. Choose latent classes when you want
# probabilities, or want to assign each record to a group.
