"""An experiment that holds its tables of tests, but not its observations."""

from dataclasses import fields
from typing import Any

from .._core.removed import needs_records
from .._core.stored import Stored
from .._typing import Floats
from .experiment import Experiment
from .result import AnovaResult

_OWNER = "WilkinsonANOVA"


class _KeptTables(Stored):
    """The results of the least-squares analysis that a summary shows."""

    def __init__(self, full: Experiment) -> None:
        self.sequential = full.sequential
        self.strata = full.strata
        self.efficiency_rows = full.efficiency_rows
        self.solver_used = full.solver_used


class StrippedExperiment(Experiment):
    """Stands in for an `Experiment`, but has no `data`."""

    def __init__(self, full: Experiment) -> None:
        # The parent class is frozen, so the attributes are written directly.
        state = vars(self)
        for field in fields(full):
            state[field.name] = getattr(full, field.name)
        state["data"] = None
        state["_level_weights"] = full.level_weights
        state["_obstacle"] = full.obstacle_to_tables
        state["_kept"] = None if full.obstacle_to_tables else _KeptTables(full)

    _level_weights: Floats
    _obstacle: str
    _kept: _KeptTables | None

    @property
    def _kept_tables(self) -> _KeptTables:
        if self._kept is None:
            raise needs_records("The analysis of a large shrunken fit", _OWNER)
        return self._kept

    @property
    def obstacle_to_tables(self) -> str:
        return self._obstacle

    @property
    def sequential(self) -> AnovaResult:
        return self._kept_tables.sequential

    @property
    def strata(self) -> dict[int, AnovaResult]:
        return self._kept_tables.strata

    @property
    def efficiency_rows(self) -> list[list[Any]]:
        return self._kept_tables.efficiency_rows

    @property
    def solver_used(self) -> str:
        return self._kept_tables.solver_used

    @property
    def level_weights(self) -> Floats:
        return self._level_weights
