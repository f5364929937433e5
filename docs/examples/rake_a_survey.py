"""Weight a sample of schools to what is known of all of them.

Data: California's Academic Performance Index for 2000, as `apiclus1` and `apipop` in
R's survey package. The sample has 183 of the 6,194 schools.
"""

import numpy as np
import pandas as pd

from skcontingency import rake

# Each school's type, and whether it met its growth target and its improvement target.
kinds = {
    ("elementary", "no", "no"): 12,
    ("elementary", "yes", "no"): 20,
    ("elementary", "yes", "yes"): 112,
    ("middle", "no", "no"): 8,
    ("middle", "yes", "no"): 3,
    ("middle", "yes", "yes"): 14,
    ("high", "no", "no"): 3,
    ("high", "yes", "no"): 4,
    ("high", "yes", "yes"): 7,
}
rows = [kind for kind, count in kinds.items() for _ in range(count)]
schools = pd.DataFrame(rows, columns=["type", "grew", "improved"])
schools["design"] = 6194 / 183

# Counts and percentages can be mixed.
targets = {
    "type": {"elementary": 4421, "middle": 1018, "high": 755},
    "grew": {"no": 17.3, "yes": 82.7},
}
raked = rake(schools, targets, sample_weight="design")
print(raked, end="\n\n")

# Bounds keep a few schools from counting for too much.
bounded = rake(schools, targets, sample_weight="design", bounds=(0.6, 1.7))
print(f"Within bounds: converged {bounded.converged}. {bounded.notes[0]}\n")

# The weights serve for any other column, but only the raked margins are sure to gain:
# this share was already close.
print("Share of schools that improved; it is 0.724 in the population")
for name, weights in [
    ("design", schools.design),
    ("raked", raked.weights),
    ("bounded", bounded.weights),
]:
    print(f"{name:8}{np.average(schools.improved == 'yes', weights=weights):.3f}")
