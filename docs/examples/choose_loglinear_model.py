"""
Choosing a log-linear model by cross-validation
===============================================

Which associations are needed to describe the hair colour, eye colour and sex of 592
students? A log-linear model lists the associations that it allows. This example
compares six models by how well they predict students who were left out of the fit.
"""

# %%
# In a formula, ``+`` separates independent parts and ``*`` allows an association. The
# candidates run from no association at all to a model that copies the data.

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold

from skcontingency import NoInteractionFit
from skcontingency.datasets import load_hair_eye_color
from skcontingency.plot import MosaicDisplay

students = load_hair_eye_color(as_frame=True)
formulas = [
    "hair + eye + sex",
    "hair*eye + sex",
    "hair*eye + eye*sex",
    "hair*eye + hair*sex",
    "hair*eye + hair*sex + eye*sex",
    "hair*eye*sex",
]

# %%
# The score of a model is the mean log-probability that it gives to a student, so the
# search needs no target. The rows are sorted by their values, so the folds must be
# shuffled. For comparison, we also fit each model to all the students.

folds = KFold(n_splits=10, shuffle=True, random_state=0)
search = GridSearchCV(NoInteractionFit(), {"margins": formulas}, cv=folds)
search.fit(students)

models = [NoInteractionFit(formula).fit(students) for formula in formulas]
results = pd.DataFrame(
    {
        "held_out": search.cv_results_["mean_test_score"],
        "training": [model.score(students) for model in models],
        "aic": [model.aic() for model in models],
        "pvalue": [model.test("information").pvalue for model in models],
    },
    index=formulas,
)
print(results.round(3))

# %%
# The training score always rises when a term is added, so it favours the largest model.
# The held-out score jumps when hair and eye colour may be associated. It changes little
# after that, and it falls for the largest model, which has begun to fit noise.

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.plot(results.training, formulas, "o", color="silver", label="Training")
ax.plot(results.held_out, formulas, "o", label="Held out")
ax.invert_yaxis()
ax.grid(axis="y", alpha=0.3)
ax.set_xlabel("Mean log-probability of a student (higher is better)")
ax.legend()

# %%
# The search keeps the model with the best held-out score, although the model without
# the link of hair and sex is almost level with it. The test of fit has a large p-value,
# so there is no sign of an association that the model misses. This p-value is only a
# rough guide, because the same data chose the model.

best = search.best_estimator_
print(best.summary())

# %%
# A mosaic has a tile for each combination, and colours those that a model gets wrong.
# Independence misses several combinations, such as blond hair with blue eyes. The
# chosen model misses none.

figure, (left, right) = plt.subplots(1, 2, figsize=(13, 6), layout="constrained")
MosaicDisplay.from_estimator(models[0], ax=left)
MosaicDisplay.from_estimator(best, ax=right)
left.set_title("Independence")
right.set_title("The chosen model")
plt.show()
