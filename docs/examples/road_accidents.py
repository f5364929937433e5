"""Where does the association lie among 186,730 French road-accident victims?"""

from importlib.util import find_spec

from skcontingency import RankSearchCV, TernaryCorrespondence
from skcontingency.datasets import load_french_accidents
from skcontingency.plot import FactorMapDisplay, InertiaDisplay
from skcontingency.stats import chi2_partition

table = load_french_accidents()
print(chi2_partition(table), end="\n\n")

# Each fold holds a share of every cell's victims.
search = RankSearchCV(TernaryCorrespondence()).fit(table)
print(search.summary(), end="\n\n")

model = search.best_estimator_
print(f"Cross-validation chooses up to {search.best_rank_} axes for each mode.")
print(model.summary())

if find_spec("matplotlib"):
    FactorMapDisplay.from_estimator(model).figure_.savefig("road_accidents.png")
    InertiaDisplay.from_search(search).figure_.savefig("road_accidents_ranks.png")
    print("\nThe map is in road_accidents.png, and the scores of the ranks are in")
    print("road_accidents_ranks.png.")
else:
    print("\nTo draw the map as well, install the plot extra.")
