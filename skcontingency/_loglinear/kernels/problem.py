"""What a log-linear fit is asked to do, apart from its margins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.ipf import Layout, Progress, Scaling, scale
from ..._core.stored import Stored
from ..._typing import Shape
from .factors import Factor
from .support import join


@dataclass(frozen=True)
class Problem(Stored):
    """What to fit, and how hard to try. `zeros` list the cells that cannot occur."""

    shape: Shape
    tol: float
    max_iter: int
    max_cells: int
    alpha: float = 0.0
    zeros: Sequence[Factor] = ()
    seed: Factor | None = None
    progress: Progress | None = None

    @property
    def is_constrained(self) -> bool:
        return bool(self.zeros) or self.seed is not None

    def start(self, margins: Sequence[Factor]) -> Factor:
        """Return the seed on the cells that the margins and the zeros allow."""
        seeds = [] if self.seed is None else [self.seed]
        codes = join([*margins, *seeds], self.shape, self.max_cells)
        for zeros in self.zeros:
            codes = codes[:, zeros.find(codes) < 0]
        values = np.ones(codes.shape[1]) if self.seed is None else self.seed.at(codes)
        return Factor(tuple(range(len(self.shape))), self.shape, codes, values)

    def scale(
        self, layout: Layout, start: Scaling, limit: int | None = None
    ) -> Scaling:
        """Go on scaling, until there have been `limit` or `max_iter` sweeps in all."""
        sweeps = min(self.max_iter, limit or self.max_iter)
        return scale(layout, start, self.tol, sweeps, self.progress)
