"""
Find the structure of a table
=============================

Who is hurt on the road, and how? This example analyses the 186,730 victims of road
accidents in France in 1958. It finds which variables are associated, chooses a model by
cross-validation, and draws a map of the categories. The script explains each table that
it prints.
"""

# %%
# The data are a table of counts. The same calls accept a data frame with one row for
# each victim.
from importlib.util import find_spec
from textwrap import fill

from skcontingency import RankSearchCV, TernaryCorrespondence
from skcontingency.datasets import load_french_accidents
from skcontingency.plot import FactorMapDisplay, InertiaDisplay
from skcontingency.stats import chi2_partition


def explain(text):
    print(fill(text, 80), end="\n\n")


table = load_french_accidents()
explain(
    f"The table counts {table.total:,.0f} victims of road accidents by their age, the "
    "result (died or injured), their mode of transport and their gender."
)

# %%
# Which variables are associated?
# -------------------------------
print("1. Which variables are associated?\n")
partition = chi2_partition(table)
print(partition, end="\n\n")
explain(
    "Chi-square measures how far the counts are from what they would be if the "
    "variables were unrelated. Each row above is one part of it. With so many victims, "
    "every p-value is tiny, so read the last column instead."
)
explain(
    "The link between age and the mode of transport makes up "
    f"{partition['age', 'mode'].statistic / partition.total.statistic:.0%} of the "
    "total. The next largest part is age x mode x gender, which suggests that this "
    "link differs between men and women."
)

# %%
# How many axes do the data support?
# ----------------------------------
print("2. How many axes do the data support?\n")
search = RankSearchCV(TernaryCorrespondence()).fit(table)
print(search.summary(), end="\n\n")
explain(
    "The model places the categories of each variable on a few numeric scales, called "
    "axes. The rank is their number. The score is the amount of association that a "
    "model explains among victims who took no part in its fit."
)
explain(
    f"Cross-validation chooses up to {search.best_rank_} axes for each variable, "
    "which is all that this table has. The first two give most of the score, so a flat "
    "map will show most of the structure."
)

# %%
# What do the axes mean?
# ----------------------
print("3. What do the axes mean?\n")
model = search.best_estimator_
print(model.summary(), end="\n\n")
explain(
    "Inertia is chi-square divided by the number of victims. To interpret an axis, "
    "look at the categories with a large 'contrib', and at the signs of their "
    "coordinates."
)
explain(
    "Axis 1 sets pedestrians against motorcyclists. On the side of the pedestrians are "
    "the children, the over-fifties, the women and those who died. Axis 2 picks out "
    "the teenagers and the cyclists."
)

# %%
# The pictures
# ------------
# In each panel of the map, categories that lie close together had similar accidents.
if find_spec("matplotlib"):
    FactorMapDisplay.from_estimator(model).figure_.savefig("road_accidents.png")
    InertiaDisplay.from_search(search).figure_.savefig("road_accidents_ranks.png")
    explain(
        "The map of the first two axes is in road_accidents.png. The scores of the "
        "ranks are drawn in road_accidents_ranks.png."
    )
else:
    explain("To draw the map as well, install matplotlib.")
