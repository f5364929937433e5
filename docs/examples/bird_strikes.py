"""Predict whether a bird strike affects the flight, from eight categorical columns."""

from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

from skcontingency import EffectEncoder, TernaryCorrespondence
from skcontingency.datasets import load_bird_strikes

X, X_test, y, y_test = train_test_split(*load_bird_strikes(), random_state=0)
folds = KFold(3, shuffle=True, random_state=0)

# The encoders use the target. The axes do not, so they serve any later task too.
axes = TernaryCorrespondence.auto()
effects = EffectEncoder(handle_unknown="ignore")
candidates = [
    (TargetEncoder(), {"encode__smooth": ["auto", 20]}),
    (effects, {"encode__interactions": [None, "auto"]}),
    (axes, {"encode__n_components": [4, 16]}),
]
print(f"{'Encoder':23}Test AUC  Chosen")
for encoder, grid in candidates:
    steps = {"encode": encoder, "scale": StandardScaler()}
    pipeline = Pipeline([*steps.items(), ("predict", LogisticRegression(max_iter=500))])
    search = GridSearchCV(pipeline, grid, cv=folds, scoring="roc_auc").fit(X, y)
    score = roc_auc_score(y_test, search.predict_proba(X_test)[:, 1])
    print(f"{type(encoder).__name__:23}{score:8.3f}  {search.best_params_}")

print("", effects.fit(X, y).summary(), sep="\n")
