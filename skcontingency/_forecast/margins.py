"""Read the separate tables that are given to ConditionalPredictor.fit_margins.

An argument is named after its modes: i is the subject, j the target, and k and l are
explanatory variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.counts import Counts
from .._core.grouping import find_cells
from .._core.text import quote
from .._core.weights import weigh_cells
from .._typing import Mode
from ..table._labels import find_mode
from ..table._margins import (
    align_margins,
    align_table,
    cell_text,
    read_named_table,
    unite_modes,
)
from ..table._table import ContingencyTable
from .evidence import Evidence
from .kernels.explanatory import Explanatory

Pair = tuple[ContingencyTable, ContingencyTable]


def read_margins(ik: Any, jk: Any, ij: Any, kl: Any, reweight: bool) -> Evidence:
    """Align the tables on common levels, and check that their totals agree."""
    pairs = _read_pairs(ik, jk)
    names = _mode_names(pairs)
    if reweight:
        pairs = [_reweighted(*pair, len(pairs)) for pair in pairs]
    tables = [table for pair in pairs for table in pair]
    extras = {"ij": (ij, names[:2]), "kl": (kl, names[2:])}
    given = {
        what: _read_extra(what, table, modes)
        for what, (table, modes) in extras.items()
        if table is not None
    }
    found, levels, margins = _align([*tables, *given.values()])
    present = {
        found[mode]: seen
        for modes, counts in margins
        for mode, seen in zip(modes, counts.present, strict=True)
    }
    aligned = [counts for _, counts in margins]
    # The tables alternate between ik and jk. The explanatory variables are numbered
    # from 0, after the two modes I and J.
    parts = [
        Explanatory.of(
            [names.index(name) - 2 for name in tables[n].names[1:]], *aligned[n : n + 2]
        )
        for n in range(0, len(tables), 2)
    ]
    known = dict(zip(given, aligned[len(tables) :], strict=True))
    return Evidence(
        names,
        tuple(levels[found.index(name)] for name in names),
        tuple(present[name] for name in names),
        parts,
        parts[0] if len(parts) == 1 else None,
        known["kl"].cells if "kl" in known else None,
        known["ij"].compact() if "ij" in known else None,
    )


def _align(tables: list[ContingencyTable]) -> Any:
    """Align the tables. If a lone pair disagrees, suggest ``reweight``."""
    try:
        return align_margins(tables)
    except ValueError as error:
        if len(tables) > 2:
            raise
        hint = "If ik and jk are separate samples, pass reweight=True."
        raise ValueError(f"{error} {hint}") from None


def check_combine(evidence: Evidence, combine: str) -> None:
    """Refuse a value of `combine` that needs a table which was not given."""
    if len(evidence.parts) == 1 or combine == "independent":
        return
    variables = quote(evidence.names[2:])
    if combine != "pairwise":
        raise ValueError(
            f"combine={combine!r} needs ik and jk to cross {variables} together. With "
            "a pair of tables for each, use combine='independent' or 'pairwise'."
        )
    if evidence.joint is None:
        raise ValueError(
            f"combine='pairwise' needs the table that crosses {variables}. Pass it as "
            "kl, or use combine='independent'."
        )


def record_weight(evidence: Evidence, weight_type: str) -> float:
    """Return the weight of one record, as the most detailed of the tables shows it."""
    if weight_type == "importance":
        raise ValueError(
            "weight_type='importance' needs the rows, but fit_margins has only their "
            "totals. Use weight_type='auto' or 'frequency', or fit the records."
        )
    tables = [table for part in evidence.parts for table in (part.rows, part.columns)]
    if evidence.observed is not None:
        tables.append(evidence.observed)
    return min(weigh_cells(table.cells[1], weight_type).unit for table in tables)


def subject_position(evidence: Evidence, subject: Mode) -> int:
    """Return the position of the subject among the columns of records to predict."""
    first, _, *others = evidence.names
    if isinstance(subject, str) and subject != first:
        raise ValueError(f"subject is {subject!r}, but that of ik is {first!r}.")
    return find_mode(subject, [first, *others])


def unmet_bound(evidence: Evidence) -> str | None:
    """Return a message if a cell of ij is outside the bounds that ik and jk set."""
    if evidence.observed is None:
        return None
    observed = evidence.observed.to_dense()
    lower, upper = evidence.cell_bounds()
    outside = np.maximum(lower - observed, observed - upper) > 1e-11 * observed.sum()
    if not outside.any():
        return None
    cell = np.unravel_index(outside.argmax(), outside.shape)
    codes = evidence.among_all(np.array(cell))
    return (
        f"No table has these margins: ij has {observed[cell]:.15g} at "
        f"{cell_text((0, 1), codes, evidence.names, evidence.levels)}, but ik and jk "
        f"allow {lower[cell]:.15g} to {upper[cell]:.15g}. Check that they count the "
        "same records."
    )


def _read_pairs(ik: Any, jk: Any) -> list[Pair]:
    """Return tables with the subject or the target first, then the shared modes."""
    lefts, rights = _as_list(ik), _as_list(jk)
    if len(lefts) != len(rights):
        raise ValueError(
            f"ik has {len(lefts)} tables and jk has {len(rights)}. Give a pair for "
            "each explanatory variable."
        )
    pairs = []
    for number, given in enumerate(zip(lefts, rights, strict=True)):
        left, right = map(_as_table, given)
        # Bare arrays have no names, so their second modes are taken to be the shared
        # one.
        if not (left._is_named or right._is_named) and len(left.names) == 2:
            left = _renamed(left, ["x0", f"x{number + 2}"], "ik")
            right = _renamed(right, ["x1", f"x{number + 2}"], "jk")
        shared = [name for name in left.names if name in right.names]
        own = [[x for x in t.names if x not in shared] for t in (left, right)]
        if not shared or [len(names) for names in own] != [1, 1]:
            raise ValueError(
                "ik and jk must share their explanatory modes, and each have one of "
                f"its own, but ik has {quote(left.names)} and jk has "
                f"{quote(right.names)}."
            )
        pairs.append((left.margin(*own[0], *shared), right.margin(*own[1], *shared)))
    return pairs


def _as_list(tables: Any) -> list[Any]:
    """Return a list of tables. A nested list of numbers is a single table."""
    if not isinstance(tables, list | tuple) or not tables:
        return [tables]
    first = tables[0]
    several = isinstance(first, ContingencyTable) or np.ndim(first) > 1
    return list(tables) if several else [tables]


def _as_table(table: Any) -> ContingencyTable:
    if isinstance(table, np.ndarray | list | tuple):
        return ContingencyTable.from_array(table)
    return read_named_table(table, "A margin")


def _renamed(
    table: ContingencyTable, names: Sequence[str], what: str
) -> ContingencyTable:
    if len(table.names) != len(names):
        raise ValueError(
            f"{what} must have {len(names)} modes, got {len(table.names)}."
        )
    return ContingencyTable._of(table._counts, names, table.levels)


def _mode_names(pairs: Sequence[Pair]) -> tuple[str, ...]:
    """Return the names of the subject, the target and the explanatory variables."""
    crossed = {(left.names[0], right.names[0]) for left, right in pairs}
    explanatory = [name for left, _ in pairs for name in left.names[1:]]
    names = (pairs[0][0].names[0], pairs[0][1].names[0], *explanatory)
    if len(crossed) > 1 or len(set(names)) < len(names):
        raise ValueError(
            "Every pair must cross the same subject and target with an explanatory "
            f"variable of its own, but the pairs cross {quote(sorted(crossed))} with "
            f"{quote(explanatory)}."
        )
    return names


def _read_extra(what: str, given: Any, names: Sequence[str]) -> ContingencyTable:
    """Read ij or kl, with its modes in the order of `names`."""
    table = _as_table(given)
    matched = table is given and set(table.names) == set(names)
    if not (matched or table._is_named):
        return _renamed(table, names, what)
    if set(table.names) != set(names):
        raise ValueError(
            f"{what} must have the modes {quote(names)}, got {quote(table.names)}."
        )
    return table.margin(*names)


def _reweighted(left: ContingencyTable, right: ContingencyTable, n_pairs: int) -> Pair:
    """Scale each stratum of `right` to its total in `left`."""
    if n_pairs > 1:
        raise ValueError(
            f"reweight takes one pair of tables, got {n_pairs}. Rake several to common "
            "margins with NoInteractionFit.fit_margins."
        )
    names, levels = unite_modes([left, right])
    (modes, ours), (other_modes, theirs) = (
        align_table(table, names, levels) for table in (left, right)
    )
    shared = range(1, ours.ndim)
    (wanted, totals), (known, sums) = (c.margin(shared).cells for c in (ours, theirs))
    found = find_cells(known, wanted, ours.shape[1:])
    if (found < 0).any():
        stratum = np.argmax(found < 0)
        raise ValueError(
            f"ik has {cell_text(modes[1:], wanted[:, stratum], names, levels)}, which "
            "jk lacks, so it cannot be forecast. Pool it with another level."
        )
    # A stratum that only `right` has is scaled to 0.
    scales = np.zeros(len(sums))
    scales[found] = totals / sums[found]
    codes, values = theirs.cells
    values = values * scales[theirs.combinations(shared)[0]]
    counts = Counts.from_records(codes, theirs.shape, values)
    labels = [levels[mode] for mode in other_modes]
    return left, ContingencyTable._of(counts, right.names, labels)
