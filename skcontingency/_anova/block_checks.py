"""Detect a `blocks` argument that does not describe the experiment.

Two mistakes are common with repeated measures. If the subjects are numbered from 1 in
each group, then ``blocks="subject"`` takes different people for one. If a subject has
several trials in each condition, it takes those trials for independent replicates.

The layout alone cannot show either mistake. The first looks exactly like a factorial in
complete blocks, and the second like blocks that hold each treatment several times. So
the checks use two other kinds of evidence: the names of the columns, and an F test of
the interaction between the blocks and a factor.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.grouping import group_cells
from .._typing import Ints
from .kernels.analysis import TermShare
from .kernels.diagnostics import interaction_pvalue
from .kernels.strata import ErrorStrata

# A block column with one of these words in its name identifies subjects.
_SUBJECT_WORDS = re.compile(
    r"(subj|subject|participant|patient|person|individual|respondent|volunteer|student"
    r"|user|child|animal|mouse|rat)s?(id)?"
)
# So does a column with one of these as its whole name.
_SUBJECT_NAMES = {"id", "pid", "sid", "sub"}
# A factor with one of these words in its name normally has one level for each subject.
_GROUP_WORDS = re.compile(r"group|grp|arm|cohort|sex|gender|genotype|strain|species")
# The chance that the F tests raise a doubt about a correct model. It is larger for
# subjects than for other blocks, because the mistakes are more common there.
_LEVEL_FOR_SUBJECTS = 0.01
_LEVEL_FOR_BLOCKS = 0.001


def names_subjects(columns: Sequence[str]) -> bool:
    """Tell whether a block term identifies subjects, going by its column names."""
    return any(
        name.lower() in _SUBJECT_NAMES or _has_word(name, _SUBJECT_WORDS)
        for name in columns
    )


@dataclass(frozen=True)
class BlockCheck:
    """The checks of one experiment.

    `units` holds the columns of each block term of `strata`, and is empty for the mean.
    `factors` maps the name of each treatment factor to its level in each cell. `table`
    is that of the finest stratum. `counts` is the number of observations in each cell,
    or None if the weights are not counts.
    """

    strata: ErrorStrata
    units: Sequence[Sequence[str]]
    factors: dict[str, Ints]
    table: list[TermShare]
    counts: np.ndarray | None

    def doubt(self) -> str | None:
        """Return a message about the most likely mistake, or None if none is found."""
        finest = len(self.units) - 1
        are_nested = len(self.strata.blocking.coarser[finest]) == finest
        message = self._subjects_in_several_groups()
        if finest and are_nested and self.counts is not None:
            message = message or self._repeated_trials() or self._interaction()
        return message

    @cached_property
    def _subject(self) -> int | None:
        """The coarsest block term that identifies subjects, if there is one."""
        found = (u for u, columns in enumerate(self.units) if names_subjects(columns))
        return next(found, None)

    def _split(self, unit: int, factors: Sequence[str]) -> Ints:
        """Return the combinations of a block term with some factors, as one factor."""
        codes = np.array([self.strata.units[unit], *map(self.factors.get, factors)])
        return group_cells(codes, (codes.max(axis=1) + 1).tolist())[0]

    def _varying_in(self, unit: int) -> list[str]:
        """Return the factors that have several levels within some unit of a term."""
        n_units = self.strata.blocking.sizes[unit]
        return [f for f in self.factors if self._split(unit, [f]).max() >= n_units]

    def _subjects_in_several_groups(self) -> str | None:
        if self._subject is None:
            return None
        varying = self._varying_in(self._subject)
        groups = [name for name in varying if _has_word(name, _GROUP_WORDS)]
        # If nothing else is repeated, the "groups" may be the conditions of a paired
        # comparison.
        if not groups or groups == varying:
            return None
        subject = ":".join(self.units[self._subject])
        return (
            f"The same label of {subject!r} occurs at several levels of {groups[0]!r}, "
            "and is read as one subject. If the subjects are numbered separately in "
            "each group, the tests are wrong: use "
            f"blocks={self._nested_in(groups, self._subject)!r}. If each subject "
            "really has several of those levels, ignore this."
        )

    def _repeated_trials(self) -> str | None:
        finest = len(self.units) - 1
        if self._subject is None or not self._varying_in(finest):
            return None
        cells = self._split(finest, list(self.factors))
        if np.median(np.bincount(cells, self.counts)) < 1.5:
            return None
        subject = ":".join(self.units[self._subject])
        formula = self._crossed_with(self._varying_in(self._subject), self._subject)
        return (
            f"Each {subject!r} has several observations in the same condition, and "
            "they are read as independent replicates. The p-values are then too small "
            f"if the effects differ between subjects. Use blocks={formula!r}, or "
            "average each subject's observations in each condition."
        )

    def _interaction(self) -> str | None:
        finest = len(self.units) - 1
        varying = self._varying_in(finest)
        # Each factor is tried alone, and then all of them together.
        candidates = [[name] for name in varying]
        if len(varying) > 1:
            candidates.append(varying)
        pvalues = np.array(
            [
                interaction_pvalue(self.strata, self.table, self._split(finest, names))
                for names in candidates
            ]
        )
        n_tests = np.isfinite(pvalues).sum()
        level = _LEVEL_FOR_BLOCKS if self._subject is None else _LEVEL_FOR_SUBJECTS
        if not n_tests or np.nanmin(pvalues) * n_tests > level:
            return None
        names = candidates[np.nanargmin(pvalues)]
        factor = ":".join(names)
        block = ":".join(self.units[finest])
        if self._subject is None:
            crossed = self._crossed_with(names, finest)
        else:
            crossed = self._crossed_with(self._varying_in(self._subject), self._subject)
        message = (
            f"The effect of {factor!r} differs between the levels of {block!r} by more "
            f"than chance (p = {np.nanmin(pvalues):.1g}), so the residual mixes two "
            f"kinds of error and the tests may be wrong. If each {block!r} received "
            f"several levels of {factor!r}, use blocks={crossed!r}."
        )
        if len(names) == 1:
            message += (
                f" If {block!r} is numbered separately at each level of {factor!r}, "
                f"use blocks={self._nested_in(names, finest)!r}."
            )
        return message

    def _nested_in(self, groups: Sequence[str], unit: int) -> str:
        """Return the formula in which a block term, and those within it, get groups."""
        finer = self.strata.refining(unit)
        terms = []
        for term, columns in enumerate(self.units[1:], 1):
            if term in finer:
                terms.append(_term(list(dict.fromkeys([*groups, *columns]))))
            else:
                terms.append(_term(columns))
        return " + ".join(dict.fromkeys(terms))

    def _crossed_with(self, factors: Sequence[str], unit: int) -> str:
        """Return the formula that splits the units of a block term by some factors."""
        crossed = "*".join(map(_in_formula, factors))
        if len(factors) > 1:
            crossed = f"({crossed})"
        return " + ".join(map(_term, self.units[1 : unit + 1])) + f"/{crossed}"


def _has_word(name: str, words: re.Pattern[str]) -> bool:
    """Tell whether a name such as "subject_id" or "SubjectID" has one of some words."""
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return any(words.fullmatch(part.lower()) for part in parts)


def _term(columns: Sequence[str]) -> str:
    return ":".join(map(_in_formula, columns))


def _in_formula(name: str) -> str:
    """Return a column's name as a formula needs it, in backticks unless it is plain."""
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"
