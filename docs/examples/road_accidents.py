"""Where does the association lie among 186,730 French road-accident victims?"""

from importlib.util import find_spec

from sklearn.model_selection import GridSearchCV

from skcontingency import TernaryCorrespondence, split_counts
from skcontingency.datasets import load_french_accidents
from skcontingency.plot import FactorMapDisplay
from skcontingency.stats import chi2_partition

table = load_french_accidents()
print(chi2_partition(table), end="\n\n")

# Each fold holds a share of every cell's victims.
X, counts, folds = split_counts(table, n_splits=5)
search = GridSearchCV(TernaryCorrespondence(), {"n_components": [1, 2, 3, 4]}, cv=folds)
search.fit(X, sample_weight=counts)

print("Axes per mode  Held-out inertia")
for rank, score in enumerate(search.cv_results_["mean_test_score"], start=1):
    print(f"{rank:13}  {score:16.5f}")
rank = search.best_params_["n_components"]
print(f"Cross-validation chooses {rank}. The two leading axes follow.", end="\n\n")

# Further axes leave the first ones as they are.
leading = TernaryCorrespondence(n_components=2).fit(table)
print(leading.summary())

if find_spec("matplotlib"):
    # These three modes can share a picture. All four would get a panel each.
    mapped = TernaryCorrespondence().fit(table.margin("age", "mode", "result"))
    FactorMapDisplay.from_estimator(mapped).figure_.savefig("road_accidents.png")
    print("\nThe map is in road_accidents.png.")
else:
    print("\nTo draw the map as well, install the plot extra.")
