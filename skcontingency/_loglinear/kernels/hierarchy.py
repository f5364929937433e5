"""The terms of a hierarchical model, and which of them contain which.

A term is a tuple with an entry for each of its modes, in the order of the modes. The
entry is m if mode m has a parameter for each level. It is ~m, which is negative, if the
mode enters through its scores, as ``linear(name)`` does in a formula. A term with such
an entry is called a *linear term*. Any other term is a margin.

A model that has a term also has all the terms that it contains. These are found by
leaving out modes, or by replacing m with ~m. The fit therefore does not depend on the
origin or the unit of the scores.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations, product

from ..._typing import Shape
from .decomposable import maximal
from .potentials import Modes

Term = tuple[int, ...]


def mode_of(entry: int) -> int:
    return ~entry if entry < 0 else entry


def modes_of(term: Term) -> Modes:
    return tuple(map(mode_of, term))


def unscored_modes(term: Term) -> Modes:
    """Return the modes in which the term has a parameter for each level."""
    return tuple(entry for entry in term if entry >= 0)


def scored_modes(term: Term) -> Modes:
    """Return the modes that enter the term through their scores."""
    return tuple(~entry for entry in term if entry < 0)


def any_linear(terms: Iterable[Term]) -> bool:
    return any(map(scored_modes, terms))


def as_term(entries: Collection[int]) -> Term:
    """Sort the entries by mode. A mode's scores add nothing to its levels."""
    kept = (entry for entry in entries if entry >= 0 or ~entry not in entries)
    return tuple(sorted(kept, key=mode_of))


def contains(outer: Term, inner: Term) -> bool:
    return all(entry in outer or mode_of(entry) in outer for entry in inner)


def is_within(smaller: Sequence[Term], larger: Sequence[Term]) -> bool:
    """Tell whether each term of `smaller` is contained in a term of `larger`."""
    return all(any(contains(outer, inner) for outer in larger) for inner in smaller)


def highest(terms: Sequence[Term]) -> list[Term]:
    """Return the terms that no other term contains, without duplicates."""
    if not any_linear(terms):
        return maximal(terms)
    distinct = dict.fromkeys(terms)
    return [
        term
        for term in distinct
        if not any(other != term and contains(other, term) for other in distinct)
    ]


def margins_and_linear(terms: Sequence[Term]) -> tuple[list[Modes], list[Term]]:
    """Return the margins that a model reproduces, and its highest linear terms."""
    margins = maximal([unscored_modes(term) for term in terms])
    return margins, [term for term in highest(terms) if scored_modes(term)]


def without_scores(terms: Sequence[Term], modes: Collection[int]) -> list[Term]:
    """Give these modes a parameter for each level, wherever they have scores."""
    return [tuple(~e if ~e in modes else e for e in term) for term in terms]


def two_level_modes(shape: Shape) -> set[int]:
    """Return the modes whose scores are equivalent to a parameter for each level."""
    return {mode for mode, length in enumerate(shape) if length <= 2}


def droppable_terms(terms: Sequence[Term]) -> list[Term]:
    """Return the terms whose modes are not part of an interaction of higher order."""
    widest = set(maximal([modes_of(term) for term in terms]))
    return [term for term in terms if term and modes_of(term) in widest]


def without_term(terms: Sequence[Term], term: Term) -> list[Term]:
    """Drop a term, by replacing it with all its terms of one mode fewer."""
    others = [other for other in terms if other != term]
    return highest([*others, *combinations(term, len(term) - 1)])


def next_terms(
    terms: Sequence[Term], shape: Shape, ordered: Collection[int] = ()
) -> Iterator[Term]:
    """Yield each term that the model lacks, but whose lower-order terms it has.

    A mode in `ordered` is tried both with its scores and with its levels.
    """
    subsets = {
        modes
        for term in terms
        for size in range(len(term) + 1)
        for modes in combinations(modes_of(term), size)
    }
    ranked = sorted(subsets, key=lambda modes: (len(modes), modes))
    wider = _wider_subsets(ranked, len(shape))
    if not ordered:
        yield from wider
        return
    binary = two_level_modes(shape)
    model = without_scores(terms, binary)
    for candidates in ranked[1:], wider:
        for modes in candidates:
            forms = [
                (~m, m) if m in ordered and m not in binary else (m,) for m in modes
            ]
            for term in product(*forms):
                lower = list(combinations(term, len(term) - 1))
                if not is_within([term], model) and is_within(lower, model):
                    yield term


def _wider_subsets(subsets: Sequence[Modes], n_modes: int) -> Iterator[Modes]:
    """Yield each set of modes that is not listed, although all its subsets are."""
    known = set(subsets)
    for modes in subsets:
        for mode in range(max(modes, default=-1) + 1, n_modes):
            wider = (*modes, mode)
            if wider not in known and known.issuperset(combinations(wider, len(modes))):
                yield wider
