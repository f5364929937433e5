"""
What makes tenants satisfied?
=============================

A survey asked 1,681 householders in Copenhagen how satisfied they were with their
homes. It also recorded their influence on the management, the type of housing, and
their contact with other residents. This example builds a log-linear model step by step,
checks it, and reports its effects with confidence intervals.

The data are from M. Madsen (1976), Scandinavian Journal of Statistics 3, as ``housing``
in R's MASS package.
"""

# %%
# The data are published as a table of counts. We reshape them into an array, and name
# its dimensions and their values.

import matplotlib.pyplot as plt
import numpy as np

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.stats import compare_models

# fmt: off
counts = [
    21, 14, 61, 78, 13, 20, 18, 57, 34, 17, 43, 48, 8, 10, 15, 31, 10, 3, 26, 15, 6, 7,
    7, 5, 21, 19, 23, 46, 9, 23, 6, 23, 22, 23, 35, 45, 8, 22, 13, 21, 11, 5, 18, 25, 7,
    10, 5, 6, 28, 37, 17, 43, 10, 20, 7, 13, 36, 40, 40, 86, 12, 24, 13, 13, 36, 23, 54,
    62, 9, 21, 11, 13,
]
# fmt: on
housing = ContingencyTable.from_array(
    np.reshape(counts, (3, 3, 4, 2)),
    levels={
        "satisfaction": ["low", "medium", "high"],
        "influence": ["low", "medium", "high"],
        "type": ["tower", "apartment", "atrium", "terrace"],
        "contact": ["low", "high"],
    },
)
print(housing.margin("influence", "satisfaction"))

# %%
# Satisfaction is the outcome. How the other three variables relate to each other is not
# the question, so every model lets them be associated in any way. The first model says
# that satisfaction is unrelated to them, and `add1` tries each possible link.

background = "influence * type * contact"
unrelated = NoInteractionFit(f"{background} + satisfaction").fit(housing)
print(unrelated.add1())

# %%
# Influence and the type of housing clearly matter. Contact seems to matter little when
# it is taken alone. We add all three links, and `drop1` tests each beside the others.

chosen = NoInteractionFit(f"{background} + satisfaction * (influence + type + contact)")
chosen.fit(housing)
print(chosen.drop1())

# %%
# Once influence and type are allowed for, contact matters too. Next, does the effect of
# influence depend on the type of housing?

wider = NoInteractionFit(f"{background} + satisfaction * (influence * type + contact)")
wider.fit(housing)
print(compare_models(unrelated, chosen, wider))

# %%
# The evidence for that interaction is weak. Its p-value is 0.03, but AIC and BIC are
# both lower without it, so we keep the simpler model. That model passes the test of
# fit. Its largest adjusted residuals are not surprising among 72 cells.

print(chosen.test("information"))
cells = chosen.to_frame("pandas")
worst = cells.loc[cells.adjusted_residual.abs().nlargest(3).index]
columns = [*housing.names, "observed", "expected", "adjusted_residual"]
print()
print(worst[columns].round(2).to_string(index=False))

# %%
# Last, we report the terms that link high satisfaction to each variable. A positive
# value means that high satisfaction is more common in that group, when the other
# variables are held fixed. Tenants are the most satisfied if they have much influence,
# live in a tower block, and have much contact with their neighbours.

terms = chosen.parameters().to_frame("pandas")
effects = terms.query("satisfaction == 'high' and term != 'satisfaction'")
variables = effects.term.str.removeprefix("satisfaction:")
labels = variables + " = " + effects.levels.str.removeprefix("high:")
report = effects[["value", "standard_error"]].set_index(labels)
print(report.round(2))

figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
ax.errorbar(report.value, report.index, xerr=1.96 * report.standard_error, fmt="o")
ax.axvline(0, color="grey", linewidth=1)
ax.invert_yaxis()
ax.set_xlabel("Log-linear term for high satisfaction, with its 95% interval")
plt.show()
