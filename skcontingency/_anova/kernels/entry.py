"""The spans that a model goes through as its terms enter, and how each is solved."""

from collections.abc import Iterator, Sequence

from .iterative import IterativeSpan
from .span import Span
from .terms import Design


def reduced_order(design: Design, terms: Sequence[int]) -> int:
    """Return the number of levels that are left once the largest term is absorbed."""
    return sum(design.sizes[term] for term in design.by_size(terms)[1:])


def reduced_orders(design: Design) -> list[int]:
    """Return that number as each term enters."""
    orders, finest = [], [0]
    for term in range(len(design.codes)):
        finest = design.finest([*finest, term])
        orders.append(reduced_order(design, finest))
    return orders


def span_of(design: Design, terms: Sequence[int]) -> Span:
    large = reduced_order(design, terms) > design.max_direct
    return (IterativeSpan if large else Span).of(design, terms)


def span_of_margins(design: Design, term: int, earlier: Sequence[int]) -> Span:
    """Return the span of the earlier terms that a term refines, which may be none."""
    margins = [old for old in earlier if old in design.coarser[term]]
    return span_of(design, margins)


def enter_terms(design: Design) -> Iterator[tuple[int, int, Span, list[int]]]:
    """Yield each term that adds to the span, its dof, the span, and those before it."""
    orders = reduced_orders(design)
    for term, order in enumerate(orders):
        direct = order <= design.max_direct
        design.check_size(term, order**2 if direct else design.blocks[term].stop)
    span, entered = Span.of(design, [0]), [0]
    yield 0, 1, span, []
    for term in range(1, len(design.codes)):
        saturated = span.exact and span.rank == len(design.weights)
        if saturated or any(term in design.coarser[old] for old in entered):
            continue
        iterates = orders[term] > design.max_direct or isinstance(span, IterativeSpan)
        if iterates or design.by_size([span.terms[0], term])[0] == term:
            wider = span_of(design, [*entered, term])
        else:
            wider = span.extend(term)
        # A bound on the rank cannot show that a term adds nothing.
        if dof := max(wider.rank - span.rank, 0 if span.exact else 1):
            yield term, dof, wider, entered
            span, entered = wider, [*entered, term]
