"""Describe hypotheses of independence, and count their textbook degrees of freedom."""

import math
from collections.abc import Sequence

# The positions of the modes in each group. The modes of a group act as one variable.
Groups = Sequence[Sequence[int]]


def describe(names: Sequence[str], groups: Groups, given: Sequence[int] = ()) -> str:
    """Return a hypothesis in words, such as "Independence of a and b given c"."""
    *others, last = (group_name(names, group) for group in groups)
    # A longer list of names would not fit in a title.
    if len(others) > 7:
        return f"Independence of {len(groups)} modes"
    condition = f" given {', '.join(names[mode] for mode in given)}" if given else ""
    return f"Independence of {', '.join(others)} and {last}{condition}"


def group_name(names: Sequence[str], group: Sequence[int]) -> str:
    return ":".join(names[mode] for mode in group)


def independence_dof(
    shape: Sequence[int], groups: Groups, given: Sequence[int] = ()
) -> int:
    """Return the degrees of freedom when every combination of levels occurs."""
    lengths = [math.prod(shape[mode] for mode in group) for group in groups]
    # From the free cells of a stratum, subtract the parameters of each margin.
    in_stratum = math.prod(lengths) - 1 - sum(length - 1 for length in lengths)
    return math.prod(shape[mode] for mode in given) * in_stratum


def term_dof(shape: Sequence[int], modes: Sequence[int]) -> int:
    """Return the degrees of freedom of the interaction of some modes."""
    return math.prod(shape[mode] - 1 for mode in modes)
