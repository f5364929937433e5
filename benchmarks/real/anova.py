"""Delay on three long factors, beside pyfixest."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from skcontingency import WilkinsonANOVA

from ..jobs import Job, Verdict
from ..measure import measure
from .flights import flights

Answer = Callable[[], tuple[float, str]]


def delays() -> pd.DataFrame:
    frame = flights(["tailnum", "flight", "dest", "month", "day", "arr_delay"])
    return frame.assign(date=100 * frame.pop("month") + frame.pop("day"))


def ours(frame: pd.DataFrame) -> Answer:
    model = WilkinsonANOVA("tailnum + flight + dest:date")
    table = model.fit(frame.drop(columns="arr_delay"), frame["arr_delay"]).anova_
    dof = f"{'exactly' if table.dof_exact else 'at least'} {table.residual.dof:,}"
    return lambda: (table.residual.sum_sq, dof)


def pyfixest(frame: pd.DataFrame) -> Answer:
    """The last of the three fits that a sequential table needs."""
    from pyfixest import feols

    fit = feols("arr_delay ~ 1 | tailnum + flight + dest^date", frame, fixef_rm="none")
    return lambda: (float((fit.resid() ** 2).sum()), "")


def leaves_no_more(
    frame: pd.DataFrame, our: tuple[float, str], their: tuple[float, str]
) -> Verdict:
    change = our[0] / their[0] - 1
    evidence = f"residual sums differ by {change:.0e}; {our[1]} degrees of freedom"
    return -1e-4 < change < 1e-10, evidence


JOBS = {
    "anova-flights": Job(
        "ANOVA of delay on tailnum, flight and dest by date",
        delays,
        ours,
        {"pyfixest": partial(measure, pyfixest)},
        leaves_no_more,
        2,
    )
}
