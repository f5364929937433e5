"""
Does the choice of department explain a gap in admissions?
==========================================================

In 1973, Berkeley admitted a much larger share of its male applicants than of its female
ones. This example shows that the gap came from the departments to which they applied.
It is a well-known case of Simpson's paradox.

The data are 4,526 applications to the six largest departments, from Bickel, Hammel and
O'Connell (1975).
"""

# %%
# Each row is one application. Over all the departments, admission clearly depends on
# gender: 44.5% of the men were admitted, and 30.4% of the women.

import matplotlib.pyplot as plt
import pandas as pd

from skcontingency import ConditionalPredictor
from skcontingency.datasets import load_ucb_admissions
from skcontingency.plot import OddsRatioDisplay
from skcontingency.stats import independence_test, odds_ratios

admissions = load_ucb_admissions(as_frame=True)
print(pd.crosstab(admissions.gender, admissions.admit, normalize="index").round(3))
print()
print(independence_test(admissions, "gender", "admit"))

# %%
# Suppose that each department had admitted men and women at the same rate.
# `ConditionalPredictor` computes the overall rates that would follow, which are called
# the forecast.

model = ConditionalPredictor(subject="gender")
model.fit(admissions[["gender", "dept"]], admissions["admit"])
rates = model.rates_frame().query("admit == 'Admitted'").set_index("gender")
print(rates[["observed", "forecast"]].round(3))
print(f"\nShare of the gap that the departments explain: {model.explained_share_:.0%}")

# %%
# The forecast reproduces the whole gap, and slightly more. The left panel shows why.
# Few women applied to departments A and B, which admitted the most applicants.

admitted = pd.crosstab(admissions.dept, admissions.admit, normalize="index").Admitted
women = pd.crosstab(admissions.dept, admissions.gender, normalize="index").Female

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.scatter(100 * women, 100 * admitted)
for dept in admitted.index:
    point = (100 * women[dept], 100 * admitted[dept])
    left.annotate(dept, point, xytext=(5, 4), textcoords="offset points")
left.set(xlabel="Women among the applicants (%)", xlim=(0, 75))
left.set(ylabel="Admitted (%)", ylim=(0, 75), title="The six departments")

percentages = 100 * rates[["observed", "forecast"]]
percentages.plot.bar(ax=right, rot=0, color=["tab:blue", "silver"])
for bars in right.containers:
    right.bar_label(bars, fmt="%.1f")
right.set(xlabel="", ylabel="Admitted (%)", ylim=(0, 75), title="All departments")

# %%
# The Cochran-Mantel-Haenszel test asks whether the small difference between the
# observed and the forecast rates is more than chance. With a p-value of 0.22, there is
# no evidence that it is.

print(model.test("cmh"))

# %%
# An overall test can miss a difference in a single department, so look at each one. An
# odds ratio below 1 means that men were less likely to be admitted than women. Only
# department A differs clearly from 1, and it favoured women.

ratios = odds_ratios(admissions, "admit", "gender", given="dept")
print(ratios)
OddsRatioDisplay.from_result(ratios)
plt.show()
