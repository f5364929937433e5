"""Word the kernels' refusals, which know the terms by position only."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._core.limits import check_size
from .._core.text import quote
from .._typing import Floats
from .kernels.iterative import NotConvergedError
from .kernels.strata import BlocksError
from .kernels.sweep import MAX_FACTORS, UnstableError
from .kernels.terms import FlatError, TermError, TooLargeError

_REASONS = {
    UnstableError: "solver='sweep' cannot fit the term {name!r} accurately. Sweeps "
    f"need a balanced design, with at most {MAX_FACTORS} distinct efficiency factors "
    "per term and none close to 0. Use solver='auto' or 'reduced'.",
    NotConvergedError: "The iteration does not converge for the term {name!r}, whose "
    "levels are too weakly linked to the others. Group its rare levels, raise "
    "max_cells to factorise, or set shrinkage='auto' to predict.",
    FlatError: "The term {name!r} has a level throughout which the covariate equals "
    "its mean, so that level has no slope. Leave out the term, or merge the level.",
}
_IMPRECISE = (
    "The term {name!r} cannot be told from the others in double precision: it rests on "
    "the lightest rows, and sample_weight runs from {least:g} to {most:g}. Clip the "
    "weights, or set the negligible ones to 0."
)


@contextmanager
def worded(
    sizes: dict[str, int], blocks: Sequence[str], weights: Floats, max_cells: int
) -> Iterator[None]:
    """`sizes` holds the number of levels of each term."""
    try:
        yield
        return
    except BlocksError as error:
        one, two, n_groups = error.args
        message = _not_orthogonal(blocks[one - 1], blocks[two - 1], n_groups)
        raise ValueError(message) from None
    except TermError as error:
        kind, (position, *size) = type(error), error.args
    name = list(sizes)[max(1, position) - 1]
    if kind is TooLargeError:
        largest = sorted(list(sizes.items())[: position or None], key=lambda x: -x[1])
        what = f"The term {name!r} needs" if position else "This needs"
        cure = (
            f"The largest terms have these numbers of levels: {quote(largest)}. Leave "
            "out a large term, group its rare levels, or raise max_cells."
        )
        check_size(size[0], max_cells, f"{what} a matrix of", cure)
    reason = _REASONS.get(kind, _IMPRECISE)
    raise ValueError(reason.format(name=name, least=weights.min(), most=weights.max()))


def _not_orthogonal(one: str, two: str, n_groups: int) -> str:
    if n_groups:
        return (
            f"The block terms {one!r} and {two!r} are crossed within {n_groups} "
            "separate groups, whose stratum would belong to both. Add the column that "
            "names these groups to blocks, as in 'group/(a*b)'."
        )
    return (
        f"The block terms {one!r} and {two!r} are not orthogonal, so they define no "
        "strata: some of their combinations are missing, or larger than the others. "
        "Leave out the incomplete units, keep only nested block terms, or enter the "
        "blocks first among the terms, for the analysis within them."
    )
