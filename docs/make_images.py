"""Draw the pictures of the manual.

To redraw them all, run ``python docs/make_images.py docs/images``. Without an argument,
the script writes to the current folder.
"""

import sys
from pathlib import Path

from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV

from skcontingency import (
    CarrollChangCP,
    ConditionalPredictor,
    ContingencyTable,
    EffectRegressor,
    GaloisClassifier,
    LatentClassCP,
    MultipleCorrespondence,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
    WilkinsonANOVA,
    bootstrap_axes,
    split_counts,
)
from skcontingency.datasets import (
    load_bird_strikes,
    load_french_accidents,
    load_hair_eye_color,
    load_npk,
    load_titanic,
    load_ucb_admissions,
    load_words,
)
from skcontingency.plot import (
    EffectDisplay,
    FactorMapDisplay,
    ForecastDisplay,
    GaloisDisplay,
    InertiaDisplay,
    LoadingsDisplay,
    MeansDisplay,
    MosaicDisplay,
    OddsRatioDisplay,
    ResidualDisplay,
)
from skcontingency.stats import chi2_partition, odds_ratios

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)


def save(name, display):
    path = folder / f"{name}.png"
    display.figure_.savefig(path, dpi=110)
    print(path)


accidents, students = load_french_accidents(), load_hair_eye_color()
victims = TernaryCorrespondence().fit(accidents.margin("age", "mode", "result"))
save("factor_map", FactorMapDisplay.from_estimator(victims))

ternary = TernaryCorrespondence(n_components=4).fit(accidents)
save("panels", FactorMapDisplay.from_estimator(ternary))

shared = MultipleCorrespondence(correction="greenacre").fit(students)
regions = bootstrap_axes(shared, students)
save("regions", FactorMapDisplay.from_estimator(shared, regions=regions))

tucker = TuckerThreeMode().fit(students)
save("biplot", FactorMapDisplay.from_estimator(tucker, biplot="hair"))
save("loadings", LoadingsDisplay.from_estimator(tucker))
save("classes", LoadingsDisplay.from_estimator(LatentClassCP(3).fit(accidents)))

save("partition", InertiaDisplay.from_partition(chi2_partition(students)))
save("scree", InertiaDisplay.from_estimator(ternary))

X, counts, folds = split_counts(accidents)
search = GridSearchCV(TernaryCorrespondence(), {"n_components": [1, 2, 3, 4]}, cv=folds)
save("search", InertiaDisplay.from_search(search.fit(X, sample_weight=counts)))

independence = NoInteractionFit(margins=1).fit(students)
save("mosaic", MosaicDisplay.from_estimator(independence))

strikes, affected = load_bird_strikes(as_frame=True)
risks = ConditionalPredictor.auto().fit(strikes, affected)
save("bird_effects", EffectDisplay.from_estimator(risks, ["phase_of_flt", "species"]))

places = ContingencyTable.from_records(strikes).margin("species", "state")
save("residuals", ResidualDisplay.from_estimator(NoInteractionFit(1).fit(places)))

by_mode = ConditionalPredictor().fit(accidents.margin("age", "gender", "mode"))
save("forecast", ForecastDisplay.from_estimator(by_mode, modes="age"))

ratios = odds_ratios(load_ucb_admissions(), "admit", "gender", given="dept")
save("odds_ratios", OddsRatioDisplay.from_result(ratios))

peas = WilkinsonANOVA("block + N*K").fit(*load_npk(as_frame=True))
save("means", MeansDisplay.from_estimator(peas, "N:K"))

aboard = MultipleCorrespondence().fit(load_titanic().margin("class", "sex", "survived"))
save("titanic", FactorMapDisplay.from_estimator(aboard))

words = load_words()
save("galois", GaloisDisplay.from_estimator(GaloisClassifier().fit(words), words))

hair_and_eyes = TernaryCorrespondence().fit(students)
save("students_map", FactorMapDisplay.from_estimator(hair_and_eyes))
components = CarrollChangCP().fit(students)
save("students_components", LoadingsDisplay.from_estimator(components))

patients, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
patients["sex"] = patients["sex"].map({1: "sex 1", 2: "sex 2"})
diabetes = EffectRegressor().fit(patients, progression)
save("diabetes_effects", EffectDisplay.from_estimator(diabetes))
