"""What NoInteractionFit says about a fit: its summary, and why one failed."""

import math

from .._association.result import RESULT_HEADER
from .._core.divergence import STATISTICS
from .._core.limits import size_text
from .._core.report import Grid, Report, format_number
from .._core.text import quote
from ..table._schema import Schema
from .kernels.problem import Problem
from .labelled_fit import LabelledModel


def summarise(fit: LabelledModel) -> Report:
    model, schema = fit.model, fit.schema
    modes = zip(schema.names, schema.shape, strict=True)
    state = "converged" if fit.converged else "NOT converged"
    facts = [
        f"Table: {' x '.join(f'{name} ({length})' for name, length in modes)}, "
        f"total {format_number(fit.total)}",
        f"Positive cells: {size_text(model.n_support)} of "
        f"{size_text(math.prod(schema.shape))}",
        f"Solved by {model.solver}, {state}",
    ]
    grids = [Grid(f"Log-linear model {fit.formula}", notes=facts)]
    if fit.observed is not None:
        results = [fit.test(statistic) for statistic in STATISTICS]
        rows = [[result.method, *result._row()] for result in results]
        aic, bic = fit.criterion(2, "aic"), fit.criterion(math.log(fit.total), "bic")
        criteria = (
            f"{size_text(model.rank.value - 1)} free parameters, "
            f"AIC {format_number(aic)}, BIC {format_number(bic)}"
        )
        notes = [criteria, *results[0]._grid().notes]
        grids.append(Grid("Goodness of fit", ["method", *RESULT_HEADER], rows, notes))
    return Report.of(*grids)


def too_large_error(size: int, problem: Problem, schema: Schema) -> ValueError:
    modes = quote(zip(schema.names, problem.shape, strict=True), 8)
    cure = "use alpha=0, since smoothing fills every cell; " * bool(problem.alpha)
    return ValueError(
        f"Fitting these margins needs about {size_text(size)} cells or more, above "
        f"max_cells={problem.max_cells:,}: the modes and their lengths are {modes}. "
        f"Use fewer modes or levels; {cure}choose margins that form a decomposable "
        "model, such as a chain or a star, which needs no list of cells; or raise "
        "max_cells."
    )


def not_converged_text(fit: LabelledModel) -> str:
    scaling = fit.model.scaling
    if fit.observed is None:
        cure = (
            "Probably no table has these margins and keeps the zeros: check them, "
            "merge thin levels, or raise max_iter."
        )
    elif fit.model.face_known:
        cure = "Raise max_iter or tol."
    else:
        cure = (
            "The estimate is probably on the boundary of a table too large to search. "
            "Set alpha above 0, merge rare levels, or raise max_iter or tol."
        )
    return (
        f"NoInteractionFit did not converge in {len(scaling.history)} iterations: a "
        f"margin is still missed by {scaling.relative_error:.2g} of its count, above "
        f"tol={fit.problem.tol:g}. {cure}"
    )
