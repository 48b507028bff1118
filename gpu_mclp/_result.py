"""What a question returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from ._errors import InputError
from ._plan import Plan
from ._problem import Problem
from ._table import Table
from ._types import TOLERANCE, widened

TABLE_NAMES = (
    "scenarios",
    "frontier",
    "envelope",
    "shortfall",
    "evaluation",
    "unreached",
    "lagrangian",
    "convergence",
)


def _no_rows() -> Table:
    return Table({})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The answer to one question. Each table is the CSV file of the same name, or empty.

    Attributes
    ----------
    scenarios
        One row for each budget and radius.
    frontier
        The steps of each radius's cost-coverage curve.
    envelope
        The stretches of budget where a better plan than the frontier's is not ruled out.
    shortfall
        A fall-back plan for each infeasible scenario.
    evaluation
        From `evaluate`: the given plan beside the best one at its cost.
    unreached
        From `solve` with a target that is out of reach: the points that no site covers.
    lagrangian, convergence
        From the paper's method: its own bounds and steps, at the end and along the way.
    info
        What run.json holds: the question, settings, backend, counts and warnings.
    """

    problem: Problem
    info: Mapping[str, Any]
    scenarios: Table = field(default_factory=_no_rows)
    frontier: Table = field(default_factory=_no_rows)
    envelope: Table = field(default_factory=_no_rows)
    shortfall: Table = field(default_factory=_no_rows)
    evaluation: Table = field(default_factory=_no_rows)
    unreached: Table = field(default_factory=_no_rows)
    lagrangian: Table = field(default_factory=_no_rows)
    convergence: Table = field(default_factory=_no_rows)

    @property
    def complete(self) -> bool:
        """Whether the run ended by itself, not at the time limit or on Ctrl-C."""
        return bool(self.info["complete"])

    @property
    def interrupted(self) -> bool:
        return bool(self.info["interrupted"])

    @property
    def solve_seconds(self) -> float:
        return float(self.info["solve_seconds"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.info["warnings"])

    def __repr__(self) -> str:
        sizes = [f"{len(table):,} {name}" for name in TABLE_NAMES if (table := getattr(self, name))]
        return f"<Result of {self.info['command']}, with rows: {', '.join(sizes) or 'none'}>"

    @cached_property
    def _site_numbers(self) -> dict[str, int]:
        return {site: number for number, site in enumerate(self.problem.site_ids)}

    def _plan_of(self, sites: tuple[str, ...], radius: float) -> Plan:
        return Plan(self.problem._data, np.array([self._site_numbers[s] for s in sites]), radius)

    def plan(self, budget: float | None = None, radius: float | None = None) -> Plan:
        """The best plan on the frontier within `budget` (default: the last), at one of the radii.

        `radius` may be left out if the run had only one.
        """
        radii = np.array(self.info["radii"])
        if radius is not None:
            radii = radii[np.abs(radii - radius) <= TOLERANCE * radius][:1]
        if len(radii) != 1:
            known = ", ".join(f"{value:g}" for value in self.info["radii"][:12])
            raise InputError(f"Give one of this run's radii: {known}.")
        limit = np.inf if budget is None else widened(budget)
        rows = np.flatnonzero(
            (self.frontier["radius"] == radii[0]) & (self.frontier["cost"] <= limit)
        )
        if len(rows) == 0:
            raise InputError("This run has no plan within that budget.")
        return self._plan_of(self.frontier["sites"][rows[-1]], float(radii[0]))

    def save(
        self, folder: str | PathLike[str], *, overwrite: bool = False, plots: bool = True
    ) -> None:
        """Writes a run folder, which `load_result` reads back."""
        from ._io.run_folder import RunFolder

        RunFolder.create(folder, overwrite=overwrite).save(self, plots)
