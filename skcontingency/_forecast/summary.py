"""The tests, bounds and printed summary of ConditionalPredictor."""

from itertools import compress
from numbers import Integral
from typing import Any

from sklearn.utils import check_scalar

from .._base.arguments import STATISTIC_NAMES, read_statistic
from .._base.axes_summary import LEGEND, mode_grid
from .._base.inference.cmh import MantelHaenszel
from .._base.inference.hypothesis import describe, term_dof
from .._base.inference.missing_level import missing_level_notes
from .._base.inference.notes import CONSERVATIVE_NOTE, input_notes
from .._base.inference.result import (
    INFORMATION_NOTE,
    RESULT_HEADER,
    ChiSquareResult,
    chi_square_result,
    result_rows,
    small_expected_notes,
)
from .._core.counts import Counts
from .._core.divergence import STATISTICS, divergence, has_small_expected
from .._core.report import Grid, Report
from .._core.stratified.independence import stratum_statistics
from .._core.stratified.strata import one_stratum, stratum_margins
from .._core.stratified.summed_strata import forecast_dof
from .._core.text import quote
from .._typing import Floats
from .evidence import Evidence
from .explained import rates_grid, share_grid
from .kernels.forecast import Forecast

_COMBINED_NOTE = "The forecast's p-value holds only as far as `combine` suits the data."


def forecast_test(
    statistic: str, evidence: Evidence, model: Forecast
) -> ChiSquareResult:
    """Test the observed table against its forecast, by the named statistic."""
    if statistic not in (*STATISTIC_NAMES, "cmh"):
        raise ValueError(
            f"statistic must be {quote([*STATISTIC_NAMES, 'cmh'])}, got {statistic!r}."
        )
    statistic = read_statistic(statistic)
    if evidence.observed is None:
        raise ValueError("There is no observed table to test. Pass ij to fit_margins.")
    observed = evidence.observed.to_dense()
    names = evidence.names
    nominal = term_dof(list(map(len, evidence.levels)), (0, 1))
    if statistic == "cmh":
        return _cmh_test(evidence, observed, nominal)
    first, *others = model.parts
    # Zeros in the strata cost degrees of freedom only if the forecast is a plain sum
    # over the strata, and not if it combines variables or comes from the logit.
    combined = bool(others) or first is not evidence.parts[0]
    full = term_dof(observed.shape, (0, 1))
    return chi_square_result(
        divergence(statistic, observed, model.counts),
        full if combined else forecast_dof(first.rows, first.columns),
        nominal,
        hypothesis=f"{names[0]} x {names[1]} against its forecast",
        method=statistic,
        small_expected=has_small_expected(model.counts),
        notes=(
            CONSERVATIVE_NOTE if first is evidence.whole else _COMBINED_NOTE,
            *input_notes(evidence.observed),
        ),
    )


def _cmh_test(evidence: Evidence, observed: Floats, nominal: int) -> ChiSquareResult:
    """Run the generalised Cochran-Mantel-Haenszel test over the joint strata."""
    whole = evidence.whole
    if whole is None:
        raise ValueError(
            "statistic='cmh' needs the explanatory variables crossed together. Fit the "
            "whole table, or use statistic='pearson'."
        )
    test = MantelHaenszel([whole.rows, whole.columns], evidence.names[:2])
    given = range(2, len(evidence.names))
    strata = [
        (evidence.names[m], tuple(compress(evidence.levels[m], evidence.present[m])))
        for m in given
    ]
    return chi_square_result(
        test.of_deviation(observed - Forecast([whole]).counts),
        test.dof,
        nominal,
        hypothesis=describe(evidence.names, [(0,), (1,)], given),
        method="cmh",
        small_expected=test.small_expected,
        notes=input_notes(Counts.from_dense(observed), strata),
    )


def inertia_bound(model: Forecast) -> float:
    """Return an upper bound on the inertia of the forecast.

    With one explanatory variable, it is the product of the inertias of I x K and J x K.
    With several, it is the bound that holds for any table of this shape.
    """
    first, *others = model.parts
    if others:
        return float(min(model.counts.shape) - 1)
    return _inertia(first.rows) * _inertia(first.columns)


def _inertia(margin: Counts) -> float:
    counts = one_stratum(margin)
    statistic = stratum_statistics("pearson", counts, stratum_margins(counts))
    return float(statistic[0] / margin.total)


def summarise(estimator: Any, max_levels: int) -> Report:
    """Tabulate the inertias, the tests and the axes of a fitted estimator."""
    check_scalar(max_levels, "max_levels", Integral, min_val=1)
    subject, target, *given = estimator.names_
    title = f"ConditionalPredictor of {subject} x {target}"
    if given:
        title += f" through {', '.join(given)}"
    inertias = [
        ["observed", estimator.observed_inertia_],
        ["forecast", estimator.forecast_inertia_],
        ["residual", estimator.residual_inertia_],
        ["bound on the forecast", estimator.inertia_bound_],
    ]
    rows = [row for row in inertias if row[1] is not None]
    notes = [] if estimator.converged_ else ["The margins were not met."]
    if estimator.observed_ is not None:
        notes += missing_level_notes(estimator.observed_, [(0, 1)])
    head = Grid(title, ["table", "inertia"], rows, notes)
    if estimator.observed_ is None:
        return Report.of(head, estimator.forecast_._grid())
    modes = range(2 if estimator.n_components_ else 0)
    axes = [mode_grid(estimator, mode, max_levels) for mode in modes]
    if axes:
        axes.append(LEGEND)
    findings = share_grid(estimator), rates_grid(estimator, max_levels)
    tests = [] if estimator._is_without_data else [_tests_grid(estimator)]
    forecast = [*findings, head, *tests, *axes]
    terms = estimator._term_grids() if estimator._density is None else []
    if estimator._is_for_prediction:
        return Report.of(forecast[0], *terms, *forecast[1:])
    return Report.of(*forecast, *terms)


def _tests_grid(estimator: Any) -> Grid:
    """Tabulate the tests. If the CMH test is not possible, a note says why."""
    tests = {statistic: estimator.test(statistic) for statistic in STATISTICS}
    notes = list(tests["pearson"].notes)
    try:
        tests["cmh"] = estimator.test("cmh")
    except ValueError as error:
        notes.append(str(error))
    rows = zip(tests, result_rows(list(tests.values())), strict=True)
    return Grid(
        "Observed against forecast",
        ["method", *RESULT_HEADER],
        [[name, *row] for name, row in rows],
        [*small_expected_notes(tests), *notes, INFORMATION_NOTE],
    )
