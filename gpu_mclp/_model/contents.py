"""A result as plain data, which is all that the writers and the report see of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.settings import check_number
from .._base.table import Table, columns_of
from .._base.text import at_least, number
from .._base.types import TOLERANCE, Array, widened
from .assignment import covered_today
from .costs import Costs
from .data import ProblemData
from .plan import Plan
from .wording import change_sentence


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
    fairness: Table = field(default_factory=_no_rows)


TABLE_NAMES = tuple(table.name for table in fields(Tables))


def tables_of(result: Tables) -> dict[str, Table]:
    return {name: getattr(result, name) for name in TABLE_NAMES}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contents(Tables):
    data: ProblemData
    info: Mapping[str, Any]
    """What run.json holds."""
    certificate: bytes | None = None
    """What certificate.npz holds."""

    @cached_property
    def bands(self) -> Table:
        """The rows of the envelope that lie above a step, and so can be shaded."""
        envelope, steps = self.envelope, self.frontier
        radii, first = np.unique(steps["radius"], return_index=True)
        starts = np.full(len(self.info["radii"]), np.inf)
        starts[np.searchsorted(self.info["radii"], radii)] = steps["cost"][first]
        own = np.searchsorted(self.info["radii"], envelope["radius"])
        above = self.data.limit(envelope["budget_to"]) >= starts[own]
        above &= (envelope["covered"] > 0) | (envelope["budget_from"] >= starts[own])
        # A budget short of the next cost that a plan can have buys no more.
        data = self.data
        costs = Costs.of(data.listed_cost, has_transport=False) if data.policy.move else data.costs
        next_cost = data.net(costs.cheapest_above(envelope["budget_to"] + data.movable_worth))
        up_to = np.minimum(next_cost, self.last_budget)
        columns = columns_of(envelope) | {"budget_to": np.maximum(up_to, envelope["budget_to"])}
        return Table({name: values[above] for name, values in columns.items()})

    @property
    def last_budget(self) -> float:
        """Where the curves end."""
        asked = self.info["question"].get("v")
        ends = np.append(self.frontier["cost"], [] if asked is None else asked)
        return float(ends.max()) if len(ends) else 0.0

    @property
    def scores_what_exists(self) -> bool:
        """Whether it evaluates the existing sites alone, and nothing does better for no money."""
        given = self.evaluation
        return bool(
            given
            and np.array_equal(
                self.data.sites_named(given["sites"][0]), np.flatnonzero(self.data.exists)
            )
            and all(own == given["sites"][0] for own in given["best_sites"])
        )

    @cached_property
    def covered_before(self) -> Array:
        """By the existing sites, at each radius."""
        return covered_today(self.data, np.array(self.info["radii"]))

    def headline_of(self, row: Mapping[str, Any], radius: float) -> str:
        """Of a row of the scenarios, the frontier or the rollout."""
        before = self.covered_before[self.info["radii"].index(radius)]
        sites = self.data.sites_named(row["sites"])
        return change_sentence(self.data, radius, sites, row["cost"], row["covered"], before)

    def plan_of(self, sites: tuple[str, ...], radius: float) -> Plan:
        return Plan(self.data, self.data.sites_named(sites), radius)

    def radius_near(self, radius: float | None) -> float:
        """The run's own that this is, exactly or as we print it. None means its only one."""
        radii = self.info["radii"]
        if radius is not None:
            exact = [own for own in radii if abs(own - radius) <= TOLERANCE * radius]
            radii = exact[:1] or [own for own in radii if at_least(own) == number(radius)]
        if len(radii) != 1:
            known = ", ".join(f"{value:g}" for value in self.info["radii"][:12])
            raise InputError(f"Give one of this run's radii: {known}.")
        return float(radii[0])

    @property
    def listed(self) -> Table:
        """The table from which a plan is picked. Under a floor, the user's may be the only one."""
        return self.rollout or self.fairness or self.frontier or self.evaluation or self.frontier

    def row_of_floor(self, floor: float) -> int:
        """The first of `fairness` that keeps it."""
        check_number("floor", floor, 0, 100)
        if not self.fairness:
            raise InputError("Only a run of `fairness` has a plan for each floor.")
        if len(rows := np.flatnonzero(widened(self.fairness["worst_pct"]) >= floor)) == 0:
            raise InputError(f"This run's highest floor is {self.fairness['floor_pct'][-1]:g}%.")
        # Several floors may share a plan, which is then listed under the one that was asked for.
        same = np.flatnonzero(self.fairness["floor_pct"] == floor)
        return int(same[0] if len(same) else rows[0])

    def rows_at(self, radius: float) -> tuple[Array, Array]:
        """The rows of `listed`, and the least budget that gets each."""
        if self.fairness:
            return np.arange(len(self.fairness)), self.fairness["cost"]
        if self.rollout:
            rows = np.flatnonzero(~np.isnan(self.rollout["cost"]))
            return rows, self.rollout["budget"][rows]
        rows = np.flatnonzero(self.listed["radius"] == radius)
        return rows, self.listed["cost"][rows]

    def plan(
        self, budget: float | None = None, radius: float | None = None, floor: float | None = None
    ) -> Plan:
        rows, price = self.rows_at(radius := self.radius_near(radius))
        if floor is not None:
            return self.plan_of(self.listed["sites"][self.row_of_floor(floor)], radius)
        if len(rows := rows[price <= (np.inf if budget is None else self.data.limit(budget))]) == 0:
            raise InputError("This run has no plan within that budget.")
        return self.plan_of(self.listed["sites"][rows[-1]], radius)
