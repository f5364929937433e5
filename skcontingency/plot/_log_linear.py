"""What the mosaic and the heat map of residuals share: a check and the caption."""

from collections.abc import Sequence

from .._loglinear.margin_cells import MarginCells
from .._loglinear.no_interaction import NoInteractionFit
from ._input import check_choice
from ._style import describe_test, percent, short_text

# The caption abbreviates a long list of the model's margins to this many.
_MAX_MARGINS = 8


def check_kind(kind: str, *, shown_all: bool) -> None:
    """Check the kind of residual. `shown_all` tells whether every mode is drawn."""
    check_choice(kind, "kind", ("pearson", "deviance", "adjusted"))
    if kind == "adjusted" and not shown_all:
        raise ValueError(
            "Adjusted residuals belong to the cells of the whole table. Show all the "
            "modes, or use kind='pearson'."
        )


def describe_cells(
    fit: NoInteractionFit,
    shown: Sequence[int],
    kind: str,
    cells: MarginCells,
    marks: str,
) -> str:
    """Name the model and its test, and say what the picture leaves out.

    `marks` is the word for what the picture draws, such as "tiles".
    """
    margins = [f"[{', '.join(map(short_text, x))}]" for x in fit.margins_ if x]
    n_more = len(margins) - _MAX_MARGINS
    if n_more > 1:
        margins[_MAX_MARGINS:] = [f"and {n_more:,} more margins"]
    model = " ".join(margins) or "of equally likely cells"
    if fit.structural_zeros is not None:
        model += ", with structural zeros"
    if fit.exclude is not None:
        model += ", outside the excluded cells"
    name, statistic = "Chi-square", "pearson"
    if kind == "deviance":
        name, statistic = "Deviance", "information"
    test = fit.test(statistic)
    lines = [f"Model {model}.", describe_test(name, test), *test.notes]
    # With more degrees of freedom than records, the p-value is 0 or 1 whatever the fit.
    is_testable = not test.small_expected or test.dof <= cells.total
    if not is_testable:
        lines[1:] = ["The table is too sparse for a chi-square test of the model."]
    n_summed = len(fit.names_) - len(shown)
    if n_summed:
        others = [x for mode, x in enumerate(fit.names_) if mode not in shown]
        named = ", ".join(others) if n_summed <= 5 else f"{n_summed} other variables"
        start = "The test is of the whole table; the" if is_testable else "The"
        lines.append(f"{start} {marks} are summed over {named}.")
    if cells.counts.shape != cells.n_levels:
        residual = "deviance" if kind == "deviance" else "Pearson"
        whose = "this margin's" if n_summed else "the"
        lines.append(
            f"Not shown: {percent(cells.hidden_count)} of the records and "
            f"{percent(cells.hidden_chi2)} of {whose} {name.lower()}, with {residual} "
            f"residuals up to {cells.hidden_residual:.1f} in size."
        )
    return "\n".join(lines)
