"""Add the terms of a model one at a time, and find the span after each.

The degrees of freedom (dof) of a term are the rank that it adds to the span of the
terms before it.
"""

from collections.abc import Iterator, Sequence

from .iterative import IterativeSpan
from .span import Span
from .terms import Design


def reduced_order(design: Design, terms: Sequence[int]) -> int:
    """Return the size of the reduced equations: the levels that are not absorbed."""
    return sum(design.sizes[term] for term in design.solving_order(terms)[1:])


def reduced_orders(design: Design) -> list[int]:
    """Return the size of the reduced equations after each term is added."""
    orders = []
    finest = [0]
    for term in range(len(design.codes)):
        finest = design.finest([*finest, term])
        orders.append(reduced_order(design, finest))
    return orders


def span_of(design: Design, terms: Sequence[int]) -> Span:
    """Return the span of some terms: iterative if it is large, else factorised."""
    if reduced_order(design, terms) > design.max_direct:
        return IterativeSpan.of(design, terms)
    return Span.of(design, terms)


def span_of_margins(design: Design, term: int, earlier: Sequence[int]) -> Span:
    """Return the span of a term's margins, which are the earlier terms it refines."""
    margins = [old for old in earlier if old in design.coarser[term]]
    return span_of(design, margins)


def enter_terms(design: Design) -> Iterator[tuple[int, int, Span, list[int]]]:
    """Yield ``(term, dof, span, earlier)`` for each term that adds to the span.

    `span` includes the term. `earlier` lists the terms that were yielded before it.
    """
    orders = reduced_orders(design)
    # Check every size first, so that a model that is too large fails at once.
    for term, order in enumerate(orders):
        direct = order <= design.max_direct
        design.check_size(term, order**2 if direct else design.blocks[term].stop)
    span = Span.of(design, [0])
    entered = [0]
    yield 0, 1, span, []
    for term in range(1, len(design.codes)):
        # A term adds nothing if every cell is fitted exactly already, or if an earlier
        # term refines it.
        saturated = span.exact and span.rank == len(design.weights)
        if saturated or any(term in design.coarser[old] for old in entered):
            continue
        iterates = orders[term] > design.max_direct or isinstance(span, IterativeSpan)
        # The factorisation can be extended, unless the new term is the one to absorb.
        absorbs_new_term = design.solving_order([span.terms[0], term])[0] == term
        if iterates or absorbs_new_term:
            wider = span_of(design, [*entered, term])
        else:
            wider = span.extend(term)
        # If the earlier rank is only an upper bound, equal ranks do not show that the
        # term adds nothing. It then gets one degree of freedom, so that it is fitted.
        least_dof = 0 if span.exact else 1
        dof = max(wider.rank - span.rank, least_dof)
        if dof:
            yield term, dof, wider, entered
            span = wider
            entered = [*entered, term]
