"""The numbers of each kind of result that the data identify, even where axes tie.

Whatever belongs to a mode is listed in the order of the modes' names.
"""

import numpy as np


def _by_name(names, values):
    return [values[mode] for mode in np.argsort(names)]


def _padded(values, length=4):
    """An axis that the table does not have may be left out, or given as zero."""
    return np.pad(values, (0, length - len(values)))


def tested(*results):
    """A negative term of information has no p-value."""
    return [[r.statistic, r.dof, r.pvalue if r.statistic >= 0 else 1] for r in results]


def ternary(model):
    inertias = [_padded(values**2) for values in model.singular_values_]
    return [model.total_inertia_, *_by_name(model.names_, inertias)]


def least_squares(model):
    return [model.total_inertia_, model.explained_inertia_]


def multiple(model):
    return [model.total_inertia_, _padded(model.eigenvalues_)]


def latent_classes(model):
    return [model.alpha_, model.history_[-1], model.bic()]


def log_linear(model):
    return [*tested(model.test(), model.test("information")), model.aic()]


def forecast(model):
    inertias = model.observed_inertia_, model.forecast_inertia_, model.residual_inertia_
    return [inertias, _padded(model.singular_values_**2), *tested(model.test())]


def encoding(model):
    effects = [np.sort(effects, axis=0) for effects in model.effects_]
    return [model.intercept_, *_by_name(model.names_, effects)]


def galois(model):
    return [np.sort(model.support_)]


def galois_rules(model):
    """Return the weighted confusion matrix of the training rows.

    The greedy search breaks ties by the order of the levels and columns, so the rules
    depend on that order. The class that each training row is given does not.
    """
    in_class = model.classes_[:, np.newaxis] == model.intent_labels_
    return [model.classes_, in_class @ model._found.decided]


def galois_rules_on_rows(model, rows):
    """Return the rules' own numbers, which the order of the rows must not change."""
    return [model.support_, model.confidence_, model.predict_proba(rows)]


def _f_test(row, residual):
    """Read a term's test, which must be missing if either line has no dof."""
    if row.dof and residual.dof:
        return [row.statistic, row.dof, row.pvalue]
    assert np.isnan([row.statistic, row.pvalue]).all()
    return [row.dof]


def anova(model):
    residual = model.anova_.residual
    sums = [row.sum_sq for row in model.anova_]
    return [
        model.intercept_,
        sums,
        residual.sum_sq,
        residual.dof,
        *map(_f_test, model.anova_, [residual] * len(sums)),
    ]


def partition(result):
    return tested(result.total, *map(result.get, sorted(result, key=sorted)))


def comparison(result):
    approaches = result.partition, result.pearson, result.information
    return [np.sort(tested(*results.values()), axis=0) for results in approaches]


def split(result):
    return tested(result.forecast, result.remainder, result.total)


def internal(result):
    return [np.sort(result.singular_values**2)]


def triplets(result):
    return [result.total_inertia, _padded(result.weights[:1] ** 2)]


def cramer(result):
    return [np.sort(list(result.values()))]


def odds(result):
    """Local ratios follow the order of the levels, but their homogeneity does not."""
    return tested(result.homogeneity)
