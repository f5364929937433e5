"""Turn the errors of the kernels into messages for the user.

The kernels know a term only by its position. The messages here give its name, and say
what to change.
"""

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
    NotConvergedError: "The iterative solver does not converge for the term {name!r}, "
    "because its levels are too weakly linked to the others. Group its rare levels, or "
    "raise max_cells so that the direct solver is used. If you only need predictions, "
    "set shrinkage='auto'.",
    FlatError: "In one level of the term {name!r}, the covariate always equals its "
    "overall mean, so that level's slope cannot be estimated. Leave out the term, or "
    "merge the level with another.",
}
_IMPRECISE = (
    "The term {name!r} cannot be separated from the others in double precision. Its "
    "estimate depends on the rows with the smallest weights, and sample_weight ranges "
    "from {least:g} to {most:g}. Clip the weights, or set the negligible ones to 0."
)


@contextmanager
def explaining_errors(
    sizes: dict[str, int], blocks: Sequence[str], weights: Floats, max_cells: int
) -> Iterator[None]:
    """Catch the kernels' errors within a `with` block, and raise a ValueError instead.

    `sizes` maps each term's name to its number of levels. `blocks` holds the names of
    the block terms, and `weights` the weights of the cells.
    """
    try:
        yield
        return
    except BlocksError as error:
        one, two, n_groups = error.args
        message = _not_orthogonal(blocks[one - 1], blocks[two - 1], n_groups)
        raise ValueError(message) from None
    except TermError as error:
        kind = type(error)
        position, *details = error.args
    # The kernels number the terms from 1. Position 0 is the mean, or no term at all.
    name = list(sizes)[max(1, position) - 1]
    if kind is TooLargeError:
        involved = list(sizes.items())
        if position:
            involved = involved[:position]
        largest = sorted(involved, key=lambda item: -item[1])
        what = f"The term {name!r} needs" if position else "This needs"
        cure = (
            f"The largest terms have these numbers of levels: {quote(largest)}. Leave "
            "out a large term, group its rare levels, or raise max_cells."
        )
        check_size(details[0], max_cells, f"{what} a matrix of", cure)
    reason = _REASONS.get(kind, _IMPRECISE)
    raise ValueError(reason.format(name=name, least=weights.min(), most=weights.max()))


def _not_orthogonal(one: str, two: str, n_groups: int) -> str:
    """Return the message for a `BlocksError` about two block terms."""
    if n_groups:
        return (
            f"The block terms {one!r} and {two!r} are crossed within {n_groups} "
            "separate groups, and the differences between those groups would belong to "
            "the strata of both. Add the column that identifies the groups to blocks, "
            "as in 'group/(a*b)'."
        )
    return (
        f"The block terms {one!r} and {two!r} are not orthogonal, so they define no "
        "strata: some of their combinations are missing, or larger than the others. "
        "Leave out the incomplete units, or keep only nested block terms. Or list the "
        "blocks first in terms, which gives the analysis within blocks."
    )
