"""Choose a log-linear model by the likelihood of held-out records."""

import numpy as np
from sklearn.model_selection import GridSearchCV

from skcontingency import NoInteractionFit, split_counts
from skcontingency.datasets import load_hair_eye_color

table = load_hair_eye_color()
candidates = {
    "independence": 1,
    "hair x eye": [("hair", "eye"), ("sex",)],
    "hair x eye, eye x sex": [("hair", "eye"), ("eye", "sex")],
    "hair x eye, hair x sex": [("hair", "eye"), ("hair", "sex")],
    "all pairs": 2,
    "saturated": 3,
}

# Each fold holds out a share of every cell's count, and not whole cells.
X, weights, cv = split_counts(table, n_splits=10)
search = GridSearchCV(NoInteractionFit(), {"margins": list(candidates.values())}, cv=cv)
search.fit(X, sample_weight=weights)

print(f"{'model':24}{'held-out':>9}{'training':>10}{'AIC':>8}{'dof':>5}{'p-value':>9}")
held_out = search.cv_results_["mean_test_score"]
for (name, margins), score in zip(candidates.items(), held_out, strict=True):
    model = NoInteractionFit(margins).fit(table)
    result = model.test("information")
    print(
        f"{name:24}{score:9.4f}{model.score(table):10.4f}{model.aic():8.1f}"
        f"{result.dof:5}{result.pvalue:9.3f}"
    )

best = search.best_estimator_
print(f"\n{best.summary()}")

residuals = best.residuals("adjusted")
cell = np.unravel_index(residuals.argmax(), residuals.shape)
labels = tuple(levels[code] for levels, code in zip(table.levels, cell, strict=True))
print(
    f"\nLargest excess: {', '.join(labels)}, with {table[labels]:.0f} observed for "
    f"{best.expected()[labels]:.1f} expected (adjusted residual {residuals[cell]:.2f})"
)
