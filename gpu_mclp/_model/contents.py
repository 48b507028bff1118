"""A result as plain data, which is all that the writers and the report see of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.table import Table
from .._base.types import TOLERANCE, widened
from .data import ProblemData
from .plan import Plan


def _no_rows() -> Table:
    return Table({})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tables:
    scenarios: Table = field(default_factory=_no_rows)
    frontier: Table = field(default_factory=_no_rows)
    envelope: Table = field(default_factory=_no_rows)
    shortfall: Table = field(default_factory=_no_rows)
    evaluation: Table = field(default_factory=_no_rows)
    unreached: Table = field(default_factory=_no_rows)
    lagrangian: Table = field(default_factory=_no_rows)
    convergence: Table = field(default_factory=_no_rows)
    rollout: Table = field(default_factory=_no_rows)


TABLE_NAMES = tuple(table.name for table in fields(Tables))


def tables_of(result: Tables) -> dict[str, Table]:
    return {name: getattr(result, name) for name in TABLE_NAMES}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contents(Tables):
    data: ProblemData
    info: Mapping[str, Any]
    """What run.json holds."""

    @cached_property
    def site_numbers(self) -> dict[str, int]:
        return {site: number for number, site in enumerate(self.data.site_ids)}

    @cached_property
    def bands(self) -> Table:
        """The rows of the envelope that lie above a step, and so can be shaded."""
        envelope, steps = self.envelope, self.frontier
        radii, first = np.unique(steps["radius"], return_index=True)
        starts = np.full(len(self.info["radii"]), np.inf)
        starts[np.searchsorted(self.info["radii"], radii)] = steps["cost"][first]
        own = np.searchsorted(self.info["radii"], envelope["radius"])
        above = widened(envelope["budget_to"]) >= starts[own]
        above &= (envelope["covered"] > 0) | (envelope["budget_from"] >= starts[own])
        return Table({name: envelope[name][above] for name in envelope.columns})

    def plan_of(self, sites: tuple[str, ...], radius: float) -> Plan:
        return Plan(self.data, np.array([self.site_numbers[site] for site in sites]), radius)

    def plan(self, budget: float | None = None, radius: float | None = None) -> Plan:
        radii = np.array(self.info["radii"])
        if radius is not None:
            radii = radii[np.abs(radii - radius) <= TOLERANCE * radius][:1]
        if len(radii) != 1:
            known = ", ".join(f"{value:g}" for value in self.info["radii"][:12])
            raise InputError(f"Give one of this run's radii: {known}.")
        limit = np.inf if budget is None else widened(budget)
        table = self.rollout or self.frontier
        if self.rollout:
            rows = np.flatnonzero((table["budget"] <= limit) & (table["cost"] >= 0))
        else:
            rows = np.flatnonzero((table["radius"] == radii[0]) & (table["cost"] <= limit))
        if len(rows) == 0:
            raise InputError("This run has no plan within that budget.")
        return self.plan_of(table["sites"][rows[-1]], float(radii[0]))
