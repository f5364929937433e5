"""Choose and report a log-linear model: what makes tenants satisfied?

Data: 1,681 householders of Copenhagen, from M. Madsen (1976), Scandinavian Journal of
Statistics 3, as `housing` in R's MASS.
"""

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

# Satisfaction is the response, so every model keeps the other three modes' own table.
given = "influence * type * contact"
unrelated = NoInteractionFit(f"{given} + satisfaction").fit(housing)
print(unrelated.add1(), end="\n\n")

# Contact matters little alone. What of each beside the others, and do they interact?
chosen = NoInteractionFit(f"{given} + satisfaction * (influence + type + contact)")
chosen.fit(housing)
print(chosen.drop1(), end="\n\n")
wider = NoInteractionFit(f"{given} + satisfaction * (influence * type + contact)")
print(compare_models(unrelated, chosen, wider.fit(housing)), end="\n\n")

# BIC prefers the model without that interaction, and it fits.
print(chosen.test("information"), end="\n\n")
cells = chosen.to_frame("pandas")
worst = cells.loc[cells.adjusted_residual.abs().nlargest(3).index]
shown = [*housing.names, "observed", "expected", "adjusted_residual"]
print(worst[shown].round(2).to_string(index=False), end="\n\n")

terms = chosen.parameters().to_frame("pandas")
high = terms[(terms.satisfaction == "high") & (terms.term != "satisfaction")]
margin = 1.96 * high.standard_error
report = high[["term", "levels", "value"]].assign(
    low=high.value - margin, high=high.value + margin
)
print("The terms of high satisfaction, with 95% intervals")
print(report.round(2).to_string(index=False))
