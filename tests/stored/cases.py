"""The tables, results and models to store: one for each path that leaves state."""

import datetime

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import skcontingency as sk
from skcontingency import stats
from skcontingency.datasets import (
    load_french_accidents,
    load_hair_eye_color,
    load_npk,
    load_titanic,
    load_ucb_admissions,
    load_words,
)

TREND = "hair*sex + eye + linear(hair):linear(eye)"


def training(*args, method="fit", X=None, y=None, **kwargs):
    """Return how to fit a model, and the `X` and `y` to question it with."""
    if X is None:
        X, y = args[0], args[1] if len(args) > 1 else None
    return {"method": method, "args": args, "kwargs": kwargs, "X": X, "y": y}


def fit(model, data):
    fitted = getattr(model, data["method"])(*data["args"], **data["kwargs"])
    return fitted.without_data() if data.get("stripped") else fitted


def stripped(data):
    """Return the same training, followed by `without_data`."""
    return data | {"stripped": True}


def sparse_table(shape=(11, 10, 10), n_cells=60):
    """Return a table held as cells, with two latent classes to make its axes clear."""
    rng = np.random.default_rng(0)
    classes = rng.random(n_cells) < 0.4
    codes = [rng.binomial(n - 1, np.where(classes, 0.2, 0.75)) for n in shape]
    for column, n in zip(codes, shape, strict=True):
        column[rng.choice(n_cells, n, replace=False)] = np.arange(n)
    counts = rng.integers(1, 9, n_cells)
    return sk.ContingencyTable.from_records(np.transpose(codes), counts)


def untidy_table():
    """Return a table with an empty level, a missing one, and labels of many types."""
    counts = np.random.default_rng(1).integers(1, 30, (4, 3, 3))
    counts[2] = 0
    days = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
    levels = [[10, 20, 30, 40], days, ["a", "b", None]]
    names = ["dose", "day", "site"]
    return sk.ContingencyTable.from_array(counts, names=names, levels=levels)


def mixed_rows(n_rows=240):
    """Return rows of labels, numbers, dates and missing values, and a quantity.

    The rows are an array, because pandas does not promise to read its old pickles.
    """
    rng = np.random.default_rng(4)
    district = rng.choice(4, n_rows, p=[0.4, 0.3, 0.2, 0.1])
    lift = rng.random(n_rows) < 0.2 + 0.2 * district
    area = rng.normal(60 + 15 * district + 20 * lift, 15).round(1)
    days = (area * 3 + rng.integers(200, size=n_rows)).astype(int).tolist()
    columns = [
        np.array(["centre", "harbour", "suburb", "village"])[district].tolist(),
        area.tolist(),
        np.where(lift, "lift", "stairs").tolist(),
        [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in days],
        rng.choice(["gas", "oil", None], n_rows).tolist(),
    ]
    rent = area + 60 * lift * (district % 2) + rng.normal(0, 8, n_rows)
    return np.array(columns, dtype=object).T, rent


def results():
    hair, ucb = load_hair_eye_color, load_ucb_admissions
    test = stats.independence_test
    yield "table", hair()
    yield "table-sparse", sparse_table()
    yield "table-untidy", untidy_table()
    yield "table-merged", load_titanic().merge("sex", "age")
    rows = [["a", 1], ["b", None], ["b", 2]]
    yield "table-dropped", sk.ContingencyTable.from_records(rows, missing="drop")
    yield "records", hair().to_records()[0]
    yield "records-unnamed", sparse_table().to_records()[0][:9]
    yield "partition", stats.chi2_partition(hair())
    yield "partition-cut", stats.information_partition(load_titanic(), max_order=2)
    yield "test-mutual", test(sparse_table())
    yield "test-stratified", test(load_titanic(), 0, 3, given=(1, 2))
    yield "test-cmh", test(ucb(), 0, 1, given=2, statistic="cmh")
    yield "test-resampled", test(hair(), 0, 1, given=2, n_resamples=19)
    yield "strata", test(untidy_table(), 1, 2, given=0).strata
    yield "comparison", stats.compare_tests(ucb())
    yield "kullback", stats.kullback_split(ucb(), 2)
    yield "internal", stats.internal_correlations(hair(), 1)
    yield "triplets", stats.orthogonal_triplets(hair(), 3)
    anova = sk.WilkinsonANOVA(["block", "N", "K", ("N", "K")]).fit(*load_npk())
    yield "anova", anova.anova_
    yield "anova-row", anova.anova_["N"]
    yield "anova-summary", anova.summary()
    yield "parameters", sk.NoInteractionFit().fit(load_titanic()).parameters()
    yield "summary", sk.TernaryCorrespondence().fit(hair()).summary()
    rows = [["sex", "no", "yes"], ["f", 50, 30], ["m", 27, 53]]
    yield "table-crosstab", sk.ContingencyTable.from_crosstab(rows)
    yield "test-ordered", test(hair(), given=2, statistic="cmh", ordered=[0, 1])
    yield "tau", stats.tau_partition(hair(), "hair")
    yield "cramer", stats.cramers_v(hair())
    yield "odds", stats.odds_ratios(ucb(), 0, 1, given=2)
    yield "odds-zeros", stats.odds_ratios(load_titanic(), 0, 3, given=(1, 2))
    fits = [sk.NoInteractionFit(order).fit(ucb()) for order in (1, 2, 3)]
    yield "models-compared", stats.compare_models(*fits)
    yield "drop1", fits[1].drop1()
    targets = {"sex": {"Male": 0.5, "Female": 0.5}}
    yield "raked", sk.rake(hair(), targets, bounds=(0.5, 2))
    shared = sk.MultipleCorrespondence().fit(hair())
    yield "regions", sk.bootstrap_axes(shared, hair(), 20)
    yield "means", anova.means("N:K")
    yield "differences", anova.means("N:K").pairwise()
    yield "table-binned", sk.ContingencyTable.from_records(mixed_rows()[0], bins=3)
    trend = sk.NoInteractionFit(TREND).fit(hair())
    yield "parameters-trend", trend.parameters()
    yield "parameters-errors", trend.parameters().standard_errors


def unfitted():
    yield "unfitted-ternary", sk.TernaryCorrespondence(3, coding="juxtaposed")
    yield "unfitted-tucker", sk.TuckerThreeMode((2, 2, 1))
    yield "unfitted-cp", sk.CarrollChangCP(alpha=0.01)
    yield "unfitted-loglinear", sk.NoInteractionFit([("a", "b"), ("c",)])
    yield "unfitted-conditional", sk.ConditionalPredictor(combine="pairwise")
    yield "unfitted-galois", sk.GaloisClassifier(n_clusters=2)
    yield "unfitted-anova", sk.WilkinsonANOVA(solver="sweep")
    yield "unfitted-multiple", sk.MultipleCorrespondence(correction="benzecri")
    yield "unfitted-latent", sk.LatentClassCP(3)
    yield "unfitted-encoder", sk.EffectEncoder(None)
    yield "unfitted-regressor", sk.EffectRegressor(loss="poisson")
    yield "unfitted-search", sk.RankSearchCV(sk.TuckerThreeMode(), per_mode=True)


def models():
    for family in decompositions, latent, log_linear, conditional, galois, anova:
        yield from family()
    for group in recommended, effects, searches, stripped_defaults:
        yield from group()
    X, y = load_npk()
    yield "pipeline", make_pipeline(sk.NoInteractionFit(), Ridge()), training(X, y)


def decompositions():
    ternary, tucker = sk.TernaryCorrespondence, sk.TuckerThreeMode
    cp, hair = sk.CarrollChangCP, load_hair_eye_color()
    dense, thin, stack = map(training, (hair, sparse_table(), hair.to_array()))
    many = training(sparse_table((3,) * 8, 40))
    yield "ternary-sparse", ternary(), thin
    yield "ternary-juxtaposed", ternary(coding="juxtaposed"), dense
    yield "ternary-juxtaposed-sparse", ternary(coding="juxtaposed"), thin
    yield "ternary-many-modes", ternary(coding="juxtaposed"), many
    yield "ternary-untidy", ternary(), training(untidy_table())
    yield "ternary-stack", ternary(), stack
    for kind in "total", "interaction", "ratio", "raw":
        for form, data in ("dense", dense), ("sparse", thin):
            name, options = f"{kind}-{form}", {"decompose": kind}
            yield f"hosvd-{name}", tucker(solver="hosvd", **options), data
            yield f"hooi-{name}", tucker(1, n_init=2, **options), data
            yield f"cp-{name}", cp(1, n_init=2, **options), data
    by_pairs = tucker(1, solver="hosvd", decompose="interaction")
    yield "hosvd-many-modes", by_pairs, many
    yield "hooi-verbose", tucker(n_init=1, verbose=1), dense
    yield "hooi-raw-stack", tucker(n_init=1, decompose="raw"), stack
    yield "cp-verbose-ridge", cp(alpha=0.01, n_init=1, verbose=1), dense
    multiple = sk.MultipleCorrespondence
    for model in ternary, tucker, cp, multiple:
        for form, data in ("dense", dense), ("sparse", thin):
            yield f"{model.__name__}-shrunken-{form}", model(1, shrinkage="auto"), data
    for model in ternary, tucker:
        yield f"{model.__name__}-response", model(response="hair"), dense
        yield f"{model.__name__}-ordered", model(ordered=["hair"]), dense
    yield "multiple", multiple(), dense
    yield "multiple-corrected-stack", multiple(correction="greenacre"), stack
    yield "multiple-untidy", multiple(correction="benzecri"), training(untidy_table())


def latent():
    model, hair = sk.LatentClassCP, load_hair_eye_color()
    yield "latent", model(n_init=2, verbose=1), training(hair)
    yield "latent-sparse", model(n_init=2), training(sparse_table())
    yield "latent-stack", model(n_init=2, alpha=1), training(hair.to_array())
    summed = model(1, missing="marginalize")
    yield "latent-marginalized", summed, training(untidy_table())


def log_linear():
    model, hair, titanic = sk.NoInteractionFit, load_hair_eye_color(), load_titanic()
    yield "loglinear-verbose", model(verbose=1), training(hair)
    yield "loglinear-empty-margin", model(), training(titanic)
    zeros = [{"class": "Crew", "age": "Child"}]
    yield "loglinear-zeros", model(structural_zeros=zeros), training(titanic)
    corners = np.array([0, 3, 5, 2, 4, 7, 6, 0]).reshape(2, 2, 2)
    yield (
        "loglinear-boundary",
        model(),
        training(sk.ContingencyTable.from_array(corners)),
    )
    chain = [("hair", "eye"), ("eye", "sex")]
    yield "loglinear-decomposable", model(chain), training(hair)
    yield "loglinear-smoothed", model(alpha=0.5), training(titanic)
    yield "loglinear-sparse", model([(0, 1), (1, 2)]), training(sparse_table())
    yield "loglinear-untidy", model(missing="drop"), training(untidy_table())
    yield "loglinear-auto", model("auto", "auto"), training(titanic)
    without = model("hair*sex + eye", exclude=[{"hair": "Blond", "eye": "Blue"}])
    yield "loglinear-excluded", without, training(hair)
    yield "loglinear-trend", model(TREND), training(hair)
    yield "loglinear-stack", model(), training(hair.to_array())
    margins = [hair.margin(*pair) for pair in chain]
    options = {"method": "fit_margins", "X": hair}
    yield "loglinear-margins", model(), training(margins, **options)
    counts = np.random.default_rng(2).integers(1, 9, hair.shape)
    seed = sk.ContingencyTable.from_array(counts, names=hair.names, levels=hair.levels)
    yield "loglinear-raked", model(verbose=1), training(margins, seed, **options)


def conditional():
    model, table = sk.ConditionalPredictor, load_french_accidents()
    records, counts = table.to_records()
    X, y = records[:, [0, 2, 3]], records[:, 1]
    for combine in "joint", "pairwise", "independent":
        estimator = model(combine=combine, alpha=0.5, verbose=1)
        yield f"conditional-{combine}", estimator, training(X, y, counts)
    for combine in "joint", "additive":
        estimator = model(combine=combine, alpha="auto", cv=3)
        yield f"conditional-{combine}-auto", estimator, training(X, y, counts)
    yield "conditional-stack", model(), training(load_hair_eye_color().to_array())
    for name, other in ("sparse", sparse_table()), ("untidy", untidy_table()):
        cells = other.to_records()[0]
        data = training(other, X=cells[:, [0, 2]], y=cells[:, 1])
        yield f"conditional-{name}", model(), data
    ik = [table.margin(0, k) for k in (2, 3)]
    jk = [table.margin(1, k) for k in (2, 3)]
    options = {"method": "fit_margins", "y": y}
    data = training(ik[0], jk[0] + jk[0], reweight=True, X=X[:, :2], **options)
    yield "conditional-reweighted", model(), data
    data = training(ik, jk, table.margin(0, 1), kl=table.margin(2, 3), X=X, **options)
    yield "conditional-raked", model(combine="pairwise"), data


def galois():
    model, words = sk.GaloisClassifier, load_words()
    rng = np.random.default_rng(3)
    flags, sizes = rng.integers(0, 2, 24), rng.integers(0, 40, 24) / 4
    colours = rng.choice(["red", "green", "blue"], 24)
    mixed = np.array([flags.tolist(), sizes.tolist(), colours.tolist()], object).T
    y = np.where((sizes > 4) & (colours != "red"), "yes", "no")
    yield "galois-mixed", model(verbose=1), training(mixed)
    yield "galois-mixed-rules", model(verbose=1), training(mixed, y)
    yield "galois-pruned", model(prune=True, min_support=2), training(mixed, y)
    numbers = np.column_stack([flags, sizes])
    for scaling in "binary", "nominal", "interval":
        estimator = model(scaling=scaling, max_impurity=0.2)
        yield f"galois-{scaling}", estimator, training(numbers, y)
    holed = mixed.copy()
    holed[0, 1] = holed[1, 2] = None
    for missing in "level", "drop":
        yield f"galois-missing-{missing}", model(missing=missing), training(holed, y)
    yield "galois-approximate", model(n_clusters=3, max_removed=1), training(words)
    matrix = sparse.csr_array(words.to_array())
    yield "galois-matrix", model(), training(matrix, partition=[0, 1, 1, *range(2, 8)])


def anova():
    model, (X, y) = sk.WilkinsonANOVA, load_npk()
    terms = ["block", "N", "P", "K", ("N", "P"), ("N", "P", "K")]
    for solver in "sweep", "reduced":
        yield f"anova-{solver}", model(terms, solver), training(X, y)
    weights = np.arange(21) % 3 + 1
    yield "anova-unbalanced", model(terms[:3]), training(X[3:], y[3:], weights)
    yield "anova-iterative", model(terms[:3], "iterative"), training(X[3:], y[3:])
    yield "anova-strata", model("N*P*K", blocks="block"), training(X, y)
    yield "anova-shrunken", model("block + N*K", shrinkage="auto"), training(X, y)
    plots = np.column_stack([X, np.arange(24) % 7 / 2])
    yield "anova-covariate", model([0, 1], covariates=4), training(plots, y)
    encoder = sk.EffectEncoder
    yield "encoder-pair", encoder([("N", "K")]), training(X, y)
    yield "encoder-binary", encoder(), training(X, y > 55)
    yield "encoder-multiclass", encoder(), training(X, np.digitize(y, [50, 58]))


def recommended():
    """Yield each estimator from auto() on mixed rows, with and without its records."""
    X, rent = mixed_rows()
    alone, quantity, classes = training(X), training(X, rent), training(X, rent > 100)
    for model, data in [
        (sk.TernaryCorrespondence.auto(), alone),
        (sk.TuckerThreeMode.auto(n_init=1), alone),
        (sk.CarrollChangCP.auto(1, n_init=1), alone),
        (sk.MultipleCorrespondence.auto(), alone),
        (sk.LatentClassCP.auto(n_init=2), alone),
        (sk.NoInteractionFit.auto(), alone),
        (sk.ConditionalPredictor.auto(), classes),
        (sk.GaloisClassifier.auto(), classes),
        (sk.WilkinsonANOVA.auto(), quantity),
        (sk.EffectEncoder.auto(), classes),
        (sk.EffectRegressor.auto(), quantity),
    ]:
        name = f"{type(model).__name__}-auto"
        yield name, model, data
        yield f"{name}-stripped", clone(model), stripped(data)


def effects():
    X, rent = mixed_rows()
    bands = training(X, np.digitize(rent, [70, 120]))
    visits = np.random.default_rng(5).poisson(rent / 40)
    pairs = [(0, 2), (1, 3)]
    yield "regressor-pairs", sk.EffectRegressor(pairs), training(X, rent)
    yield "regressor-poisson", sk.EffectRegressor(loss="poisson"), training(X, visits)
    yield "conditional-pairs", sk.ConditionalPredictor.auto(interactions=pairs), bands
    logs = sk.EffectEncoder.auto(link="log", total=False, target_type="continuous")
    yield "encoder-log", logs, training(X, visits)
    yield "encoder-softmax", sk.EffectEncoder.auto(), bands
    weighted = sk.TernaryCorrespondence.auto(weight_type="importance")
    yield "ternary-importance", weighted, training(X, None, rent / 7)


def searches():
    search, ternary = sk.RankSearchCV, sk.TernaryCorrespondence
    hair = training(load_hair_eye_color())
    yield "search", search(ternary()), hair
    yield "search-stripped", search(ternary()), stripped(hair)
    yield "search-per-mode", search(ternary(), per_mode=True, cv=2), hair
    X, rent = mixed_rows()
    pipeline = make_pipeline(ternary.auto(), Ridge())
    yield "search-pipeline", search(pipeline, [1, 4, 5], cv=2), training(X, rent)


def stripped_defaults():
    """Yield a stripped copy of a model from each path that strips in its own way."""
    names = {
        *("ternary-sparse", "ternary-juxtaposed", "hosvd-total-dense"),
        *("hooi-interaction-dense", "cp-total-sparse", "multiple"),
        *("loglinear-empty-margin", "loglinear-smoothed", "loglinear-trend"),
        *("conditional-joint", "conditional-pairwise", "conditional-independent"),
        *("galois-mixed", "galois-mixed-rules", "anova-strata", "anova-covariate"),
    }
    for family in decompositions, log_linear, conditional, galois, anova:
        for name, model, data in family():
            if name in names:
                yield f"{name}-stripped", model, stripped(data)


def first_data():
    """Return what the models of the first fixture were fitted to, in their order."""
    table, (plots, yields) = load_hair_eye_color(), load_npk()
    records, counts = table.to_records()
    on_table, on_stack = training(table), training(table.to_array())
    return [
        on_table,
        on_stack,
        on_stack,
        on_table,
        on_table,
        training(records[:, [0, 2]], records[:, 1], counts),
        training(load_words()),
        training(plots, yields > 55),
        training(plots, yields),
    ]
