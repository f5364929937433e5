"""
Predict from a mixed data frame, and read the effects
=====================================================

What rent will a flat fetch, and why? `EffectRegressor` takes a data frame of labels,
numbers, dates and missing values without any preparation. Its model is a sum of lookup
tables, so you can draw it. The flats here are simulated, which lets us check that the
model finds the rules that made the data.
"""

# %%
# The rent rises with the area, ever more slowly, and it rises over time. The centre
# costs 300 more than the suburb. Each floor adds 30 if there is a lift, and takes away
# 15 if there is none. The colour of the door makes no difference.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from skcontingency import EffectRegressor
from skcontingency.plot import EffectDisplay

rng = np.random.default_rng(0)
n_flats = 4000
flats = pd.DataFrame(
    {
        "listed": pd.date_range("2020-01-01", periods=n_flats, freq="8h"),
        "district": rng.choice(["centre", "harbour", "suburb"], n_flats),
        "area": rng.uniform(20, 150, n_flats).round(),
        "floor": rng.integers(0, 10, n_flats),
        "lift": rng.choice(["no", "yes"], n_flats),
        "door": rng.choice(["blue", "green", "red"], n_flats),
    }
)
rent = (
    100 * np.sqrt(flats["area"])
    + np.linspace(0, 200, n_flats)
    + flats["district"].map({"centre": 300, "harbour": 150, "suburb": 0})
    + flats["floor"] * flats["lift"].map({"no": -15, "yes": 30})
    + rng.normal(0, 50, n_flats)
)

# One listing in twenty does not state its district.
flats["district"] = flats["district"].mask(rng.random(n_flats) < 0.05)
print(flats.head().to_string())

# %%
# We fit the model to three quarters of the flats, and test it on the rest. A *term* is
# the lookup table of one column, or of a pair of columns. Its importance is the
# standard deviation of what it adds to the rent.
X_train, X_test, y_train, y_test = train_test_split(flats, rent, random_state=0)
model = EffectRegressor().fit(X_train, y_train)
print(f"R² on the test flats: {model.score(X_test, y_test):.2f}")

terms = pd.DataFrame({"importance": model.term_importances_}, model.term_names_)
print(terms.sort_values("importance", ascending=False).round())

# %%
# The area matters most, and the door not at all. The model has found by itself that
# the floor and the lift must be looked up together. The picture shows what each value
# adds to the rent.
display = EffectDisplay.from_estimator(model)

# %%
# The curve of the area flattens, the rent rises by about 200 over the whole period,
# and the centre lies about 300 above the suburb. A missing district gets an effect of
# its own, near the average. The heat map is added to the separate effects of the floor
# and the lift. It makes a high floor dearer with a lift, and cheaper without one.
#
# The same tables explain a single prediction, which is the intercept plus one effect
# from each term. We take the first test flat that has no missing value.
flat = X_test.dropna().head(1)
contributions = pd.Series(model.term_contributions(flat)[0], model.term_names_)
print(flat.to_string(index=False))
print(contributions.round().to_frame("adds"))
print(f"Intercept {model.intercept_:.0f}, plus effects of {contributions.sum():.0f}.")
print(f"The predicted rent is {model.predict(flat)[0]:.0f}.")
print(f"The true rent is {y_test[flat.index[0]]:.0f}.")
plt.show()
