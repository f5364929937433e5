"""
Encode categorical columns for a classifier
===========================================

Will a collision with wildlife affect a flight, for example by forcing an aborted
take-off? The US Federal Aviation Administration's reports describe each collision by
eight categorical columns, three of which have over 200 labels. A logistic regression
needs numbers, so this example compares four ways of encoding those columns.
"""

# %%
# Each row is one report. We keep a quarter of the rows aside for the final test.
import matplotlib.pyplot as plt
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, TargetEncoder

from skcontingency import EffectEncoder, TernaryCorrespondence
from skcontingency.datasets import load_bird_strikes
from skcontingency.plot import EffectDisplay

X, y = load_bird_strikes(as_frame=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
print(X.head(3).to_string())
print(f"{y.mean():.0%} of the {len(X):,} flights were affected.")

# %%
# `OneHotEncoder` makes a feature for each label. `TargetEncoder` and `EffectEncoder`
# use the target to make about one feature for each column. `TernaryCorrespondence`
# makes a few features for each column without the target, so they could serve another
# task too.
#
# Each candidate has an encoder, a scaler and a small grid of settings. One-hot features
# are already on a common scale, so they skip the scaler.
candidates = [
    (OneHotEncoder(handle_unknown="ignore"), "passthrough", {"predict__C": [0.3, 1]}),
    (TargetEncoder(), StandardScaler(), {"encode__smooth": ["auto", 20]}),
    (
        EffectEncoder(handle_unknown="ignore"),
        StandardScaler(),
        {"encode__interactions": [None, "auto"]},
    ),
    (TernaryCorrespondence.auto(), StandardScaler(), {"encode__n_components": [4, 16]}),
]

# %%
# A grid search on the training rows chooses each candidate's setting. We then measure
# the area under the ROC curve (AUC) on the test rows. An AUC of 0.5 is guessing, and 1
# is perfect.
folds = KFold(3, shuffle=True, random_state=0)
models = {}
rows = []
for encoder, scaler, grid in candidates:
    classifier = LogisticRegression(max_iter=500)
    steps = [("encode", encoder), ("scale", scaler), ("predict", classifier)]
    search = GridSearchCV(Pipeline(steps), grid, cv=folds, scoring="roc_auc")
    search.fit(X_train, y_train)
    risk = search.predict_proba(X_test)[:, 1]

    name = type(encoder).__name__
    models[name] = search.best_estimator_
    rows.append(
        {
            "encoder": name,
            "features": models[name]["predict"].n_features_in_,
            "test AUC": round(roc_auc_score(y_test, risk), 3),
            "setting": search.best_params_,
        }
    )
print(pd.DataFrame(rows).to_string(index=False))

# %%
# The four scores are close. `EffectEncoder` matches one-hot encoding with 9 features
# instead of over 800, and is a little ahead of `TargetEncoder`. The axes of
# `TernaryCorrespondence` do nearly as well, although they never saw the target.
#
# The features of `EffectEncoder` can also be read. Each is the change that a label
# makes to the probability that the flight is affected.
effects = models["EffectEncoder"]["encode"]
display = EffectDisplay.from_estimator(effects, ["phase_of_flt", "species"])
plt.show()

# %%
# A strike is most likely to affect the flight during the take-off run or the climb.
# Deer and large birds affect a flight far more often than small birds do.
