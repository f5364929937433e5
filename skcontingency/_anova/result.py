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

    Attributes
    ----------
    term : str
        The name of the term, such as ``"N:P"``.
    columns : tuple of str
        The columns that it crosses. Empty for the residual.
    dof : int or float
        The degrees of freedom that it adds to the terms before it. The residual has
        the total weight less all the others and the mean's, which may be a fraction.
    sum_sq : float
        The drop in the weighted sum of squared residuals when the term enters.
    mean_sq : float
        ``sum_sq / dof``. NaN without degrees of freedom.
    statistic : float
        F, the mean square over the residual's. It is 0 when the term or the residual
        has no degrees of freedom, and NaN in the residual's own row.
    pvalue : float
        The upper tail of F's distribution: 1 where F is 0, and NaN where F is NaN.
    stratum : str or None
        With blocks, the error stratum that the line belongs to.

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
    """An analysis of variance, or that of one error stratum.

    Index it by a term's position, by its name, or by the tuple of its columns in any
    order. Iterating gives the terms, without the residual.

    Attributes
    ----------
    terms : tuple of AnovaRow
        In order of entry.
    residual : AnovaRow
        What the terms leave. Its ``mean_sq`` estimates the variance of the errors.
        With blocks it is the finest stratum's, and each term is tested against its own.
    names : tuple of str
        The columns of the data.
    kind : {1, 2, 3}
        The type of the sums of squares. Type 1 is sequential.
    stratum : str or None
        The block term whose stratum this is, or ``"within"`` for the last.
    notes : tuple of str
        What to know when reading the table.
    dof_exact : bool
        False if the design was too large and too sparse to find its rank. The terms
        then have at most the ``dof`` given, in all, and the residual at least.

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
    _coarser: tuple[AnovaRow, ...] = ()

    def __len__(self) -> int:
        return len(self.terms)

    def __iter__(self) -> Iterator[AnovaRow]:
        return iter(self.terms)

    def __getitem__(self, term: Term) -> AnovaRow:
        return self.terms[self._position(term)]

    def _position(self, term: Term) -> int:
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
        cure = (
            f"Use one of {quote(names, 20)}, or a position from 0 to {len(names) - 1}"
        )
        raise ValueError(
            f"There is no term {term!r}{where}. {cure if names else 'It has none'}."
        )

    def _columns(self) -> dict[str, Any]:
        rows = (*self.terms, *self._coarser, self.residual)
        header = list(_HEADER)
        if self.residual.stratum and not self.stratum:
            header.insert(1, "stratum")
        columns = {name: [getattr(row, name) for row in rows] for name in header}
        return columns | {"dof": list(map(type(self.residual.dof), columns["dof"]))}

    def _grid(self) -> Grid:
        notes = []
        if confounded := [row.term for row in self.terms if not row.dof]:
            others = "what comes before" if self.kind == 1 else "the other terms"
            notes.append(f"Confounded with {others}: {quote(confounded)}.")
        for error in *self._coarser, self.residual:
            if not error.dof:
                where = f" in {error.stratum!r}" if error.stratum else ""
                cure = " Leave out a term; note that weights count as observations."
                notes.append(
                    "No degrees of freedom are left for the residual, so nothing is "
                    f"tested{where}.{'' if where else cure}"
                )
        if not self.dof_exact:
            notes.append(
                "The degrees of freedom are bounds: the terms have at most so many in "
                "all, and the residual at least so many."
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
    """Test a line, given its dof and its share of the total, and the residual's.

    F comes from the shares, so it is right even where a sum of squares underflows.
    """
    (dof, share), (left, error) = own, residual
    if not columns:
        statistic = pvalue = np.nan
    elif not (share and left):
        statistic, pvalue = 0.0, 1.0
    else:
        statistic = share / error * (left / dof) if error else np.inf
        pvalue = _upper_tail(statistic, dof, left)
    sum_sq = share * total_sum_sq
    mean_sq = sum_sq / dof if dof else np.nan
    return AnovaRow(name, columns, dof, sum_sq, mean_sq, statistic, pvalue, stratum)


def _upper_tail(statistic: float, dof: float, residual_dof: float) -> float:
    # The distribution no longer changes beyond this, and SciPy's tail turns to NaN.
    return float(fdtrc(dof, min(residual_dof, 1e18), min(statistic, 1e280)))
