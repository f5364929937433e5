"""Berkeley, 1973: department explains the link between sex and admission."""

from skcontingency import ConditionalPredictor
from skcontingency.datasets import load_ucb_admissions
from skcontingency.stats import independence_test

table = load_ucb_admissions().margin("gender", "admit", "dept")

print("Over all departments, admission depends on sex.\n")
print(independence_test(table, "gender", "admit"))

print("\nBut the choice of department alone forecasts nearly the same rates.\n")
model = ConditionalPredictor().fit(table)
for gender in table.levels[0]:
    applicants = table.margin("gender")[gender]
    observed = model.observed_[gender, "Admitted"] / applicants
    forecast = model.forecast_[gender, "Admitted"] / applicants
    print(f"{gender:<6}  admitted {observed:.1%}, forecast {forecast:.1%}")

print("\nWithin departments, no advantage is common to them all.\n")
print(model.test("cmh"))

print("\nOne department does depart from independence.\n")
strata = independence_test(table, "gender", "admit", given="dept").strata
print(strata)

dept = min(strata, key=lambda label: strata[label].pvalue)
print(f"\nIn department {dept}:")
for gender in table.levels[0]:
    applicants = table.margin("gender", "dept")[gender, dept]
    print(f"{gender:<6}  admitted {table[gender, 'Admitted', dept] / applicants:.1%}")
