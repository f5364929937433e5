"""The table of an analysis of variance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from scipy.special import fdtrc

from .._core.report import Grid, Tabular
from .._core.text import quote
from .._typing import Mode
from ..table._labels import find_modes

Term: TypeAlias = Mode | Sequence[Mode]

_HEADER = ("term", "dof", "sum_sq", "mean_sq", "statistic", "pvalue")
_TITLES = {1: "Sequential", 2: "Type II", 3: "Type III"}


@dataclass(frozen=True, repr=False)
class AnovaRow(Tabular):
    """One line of an analysis of variance: a term, or the residual.

    Get one by indexing an :class:`AnovaResult`. A small `pvalue` is evidence that the
    term affects the mean of the response.

    Attributes
    ----------
    term : str
        The name of the term, such as ``"N:P"``.
    columns : tuple of str
        The columns that it crosses. Empty for the residual.
    dof : int or float
        The degrees of freedom that it adds to the terms before it. Those of the
        residual are the total weight minus those of the mean and of all the terms. They
        may be a fraction if the weights are.
    sum_sq : float
        The drop in the weighted sum of squared residuals when the term enters.
    mean_sq : float
        ``sum_sq / dof``. NaN without degrees of freedom.
    statistic : float
        The F statistic: the term's mean square divided by the residual's. It is NaN
        when there is no test, because the term or the residual has no degrees of
        freedom. It is also NaN in the row of the residual.
    pvalue : float
        The upper tail of the F distribution. It is 1 if F is 0, and NaN if F is NaN.
    stratum : str or None
        With blocks, the error stratum that the line belongs to.

    See Also
    --------
    AnovaResult : The whole table.

    Examples
    --------
    >>> from skcontingency import WilkinsonANOVA
    >>> X, y = [["a"], ["a"], ["b"], ["b"]], [1, 3, 5, 7]
    >>> WilkinsonANOVA().fit(X, y).anova_[0]
    term  dof  sum_sq  mean_sq  statistic  pvalue
    x0      1      16       16          8  0.1056
    """

    term: str
    columns: tuple[str, ...]
    dof: int | float
    sum_sq: float
    mean_sq: float
    statistic: float
    pvalue: float
    stratum: str | None = None

    def _columns(self) -> dict[str, Any]:
        return {name: [getattr(self, name)] for name in _HEADER}

    def _grid(self) -> Grid:
        return Grid("", _HEADER, [[getattr(self, name) for name in _HEADER]])


@dataclass(frozen=True, repr=False)
class AnovaResult(Tabular):
    """The table of an analysis of variance, with an F test for each term.

    ``WilkinsonANOVA`` returns it as ``anova_``, from ``anova()``, and for each error
    stratum in ``strata_``. Index it by a term's position, by its name, or by the tuple
    of its columns in any order. Iterating gives the terms, without the residual.

    Attributes
    ----------
    terms : tuple of AnovaRow
        The rows of the terms, in the order in which they enter the model.
    residual : AnovaRow
        The row of the residual. Its ``mean_sq`` estimates the variance of the errors.
        With blocks, it is the residual of the finest stratum, and each term is tested
        against the residual of its own stratum.
    names : tuple of str
        The columns of the data.
    kind : {1, 2, 3}
        The type of the sums of squares. Type 1 is sequential.
    stratum : str or None
        The block term whose stratum this is, or ``"within"`` for the last.
    notes : tuple of str
        Remarks on how to interpret the table, which are printed below it.
    dof_exact : bool
        False if the design was too large and too sparse for its rank to be found. The
        sum of the terms' ``dof`` is then an upper bound, and the residual's ``dof`` is
        a lower bound.

    See Also
    --------
    skcontingency.WilkinsonANOVA : The estimator that computes this table.
    AnovaRow : One line of the table.

    Examples
    --------
    >>> from skcontingency import WilkinsonANOVA
    >>> from skcontingency.datasets import load_npk
    >>> model = WilkinsonANOVA(["block", "N", "K", ("N", "K")]).fit(*load_npk())
    >>> table = model.anova_
    >>> table[3] == table["N:K"] == table["K", "N"]
    True
    >>> round(table["N"].sum_sq, 2), table.residual.dof
    (189.28, 15)
    """

    terms: tuple[AnovaRow, ...]
    residual: AnovaRow
    names: tuple[str, ...]
    kind: int = 1
    stratum: str | None = None
    notes: tuple[str, ...] = ()
    dof_exact: bool = True
    _coarser: tuple[AnovaRow, ...] = ()  # the residuals of the other strata

    def __len__(self) -> int:
        return len(self.terms)

    def __iter__(self) -> Iterator[AnovaRow]:
        return iter(self.terms)

    def __getitem__(self, term: Term) -> AnovaRow:
        return self.terms[self._position(term)]

    def _position(self, term: Term) -> int:
        """Return the position of a term that is given by position, name or columns."""
        names = [row.term for row in self.terms]
        if isinstance(term, str):
            if term in names:
                return names.index(term)
        elif isinstance(term, Integral):
            if -len(names) <= int(term) < len(names):
                return int(term) % len(names)
        else:
            columns = {self.names[mode] for mode in find_modes(term, self.names)}
            for position, row in enumerate(self.terms):
                if columns == set(row.columns):
                    return position
        where = f" in the stratum {self.stratum!r}" if self.stratum else ""
        if names:
            last = len(names) - 1
            advice = f"Use one of {quote(names, 20)}, or a position from 0 to {last}."
        else:
            advice = "The table has no terms."
        raise ValueError(f"There is no term {term!r}{where}. {advice}")

    def _columns(self) -> dict[str, Any]:
        rows = (*self.terms, *self._coarser, self.residual)
        header = list(_HEADER)
        if self.residual.stratum and not self.stratum:
            header.insert(1, "stratum")
        columns = {name: [getattr(row, name) for row in rows] for name in header}
        # A column has one type, so all dof become floats if the residual's are.
        return columns | {"dof": list(map(type(self.residual.dof), columns["dof"]))}

    def _grid(self) -> Grid:
        notes = []
        if confounded := [row.term for row in self.terms if not row.dof]:
            others = "what comes before" if self.kind == 1 else "the other terms"
            notes.append(f"Confounded with {others}: {quote(confounded)}.")
        for error in *self._coarser, self.residual:
            if not error.dof:
                if error.stratum:
                    ending = f" in {error.stratum!r}."
                else:
                    ending = (
                        ". Leave out a term; note that weights count as observations."
                    )
                notes.append(
                    "No degrees of freedom are left for the residual, so nothing is "
                    f"tested{ending}"
                )
        if not self.dof_exact:
            notes.append(
                "The degrees of freedom are bounds. Their sum over the terms may be "
                "too high, and those of the residual may be too low."
            )
        title = f"{_TITLES[self.kind]} analysis of variance"
        columns = self._columns()
        return Grid(
            f"Stratum {self.stratum}" if self.stratum else title,
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [*notes, *self.notes],
        )


def anova_row(
    name: str,
    columns: tuple[str, ...],
    own: tuple[float, float],
    residual: tuple[float, float],
    total_sum_sq: float,
    stratum: str | None,
) -> AnovaRow:
    """Return the row of a term with its F test, or of the residual if no `columns`.

    `own` and `residual` each hold degrees of freedom and a share of the total sum of
    squares. F is computed from the shares, so it is right even if a sum underflows.
    """
    dof, share = own
    residual_dof, residual_share = residual
    if not (columns and dof and residual_dof):
        statistic = pvalue = np.nan
    elif not share:
        statistic = 0.0
        pvalue = 1.0
    else:
        statistic = np.inf
        if residual_share:
            statistic = share / residual_share * (residual_dof / dof)
        pvalue = _upper_tail(statistic, dof, residual_dof)
    sum_sq = share * total_sum_sq
    mean_sq = sum_sq / dof if dof else np.nan
    return AnovaRow(name, columns, dof, sum_sq, mean_sq, statistic, pvalue, stratum)


def _upper_tail(statistic: float, dof: float, residual_dof: float) -> float:
    # SciPy returns NaN for huge arguments. Capping them does not change the p-value.
    return float(fdtrc(dof, min(residual_dof, 1e18), min(statistic, 1e280)))
