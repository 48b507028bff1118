"""Reads the answers off a ledger. A status says no more than the ledger's facts prove."""

import numpy as np

from .._plan import percent_of_demand
from .._table import Table, objects
from .._types import Array, widened
from .goals import just_below
from .ledger import Ledger
from .shortfall import shortfall_table


def every_pair(budgets: Array, radii: int) -> tuple[Array, Array]:
    """The budget and radius index of each scenario, budget by budget."""
    return np.repeat(budgets, radii), np.tile(np.arange(radii), len(budgets))


class Answers:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._plans, self._bounds = ledger, ledger.plans, ledger.bounds
        self._instance, self._data = ledger.instance, ledger.instance.data
        self._fixed, self._transport, _, self._demand = self._plans.prices()
        self._sites = [self._data.usable_sites[plan] for plan in self._plans.sites]
        self._ids = objects(
            [*(tuple(self._data.site_ids[s] for s in plan) for plan in self._sites), ()]
        )
        self._sizes = np.array([*map(len, self._sites), 0])

    @property
    def least_budget(self) -> float:
        """Of the plans found."""
        return float(self._plans.cost[0])

    @property
    def least_budget_proved(self) -> bool:
        return bool(self._ledger.no_plan_fits(just_below(self._plans.cost[:1]))[0])

    def in_demand(self, units: Array) -> Array:
        """An upper bound on coverage, from units to demand."""
        size, error = self._instance.units.size, self._instance.units.error
        return np.minimum(
            units * size * (1 + (size % 1 > 0) * 4e-15) + error, self._data.total_demand
        )

    def _upper_bound(self, plan: Array, radius: Array, limit: Array) -> tuple[Array, Array]:
        """The bound in demand, and whether the plan attains it."""
        most = self._bounds.unreachable(radius, limit) - 1
        attained = (plan >= 0) & (most <= self._plans.cover[plan, radius])
        return np.where(attained, self._demand[plan, radius], self.in_demand(most)), attained

    def _is_cheapest(self, plan: Array, radius: Array) -> Array:
        cheaper = just_below(self._plans.cost[plan])
        return (cheaper < 0) | (
            self._bounds.unreachable(radius, cheaper) <= self._plans.cover[plan, radius]
        )

    def scenarios(self, budgets: Array, relaxed_bound: Array | None = None) -> Table:
        """`relaxed_bound`, in units, is shown unrounded where a scenario is not proved."""
        budget, radius = every_pair(budgets, len(self._instance.radii))
        plan = self._plans.best(radius, widened(budget))
        bound, optimal = self._upper_bound(plan, radius, widened(budget))
        if relaxed_bound is not None:
            bound = np.where(optimal, bound, self.in_demand(relaxed_bound))
        found = plan >= 0
        infeasible = ~found & self._ledger.no_plan_fits(widened(budget))

        def if_found(values: Array) -> Array:
            return np.where(found, values, np.nan)

        covered = if_found(self._demand[plan, radius])
        bound = np.where(infeasible, np.nan, np.fmax(bound, covered))
        status = np.select([optimal, found, infeasible], [0, 1, 2], 3)
        return Table(
            {
                "budget": budget,
                "radius": self._instance.radii[radius],
                "status": objects(["optimal", "feasible", "infeasible", "unknown"])[status],
                "covered": covered,
                "coverage_pct": percent_of_demand(self._data, covered),
                "upper_bound": bound,
                "gap_pct": 100 * (bound - covered) / np.where(bound > 0, bound, 1),
                "cost": if_found(self._plans.cost[plan]),
                "fixed_cost": if_found(self._fixed[plan]),
                "transport_cost": if_found(self._transport[plan]),
                "cheapest": found & self._is_cheapest(plan, radius),
                "n_sites": self._sizes[plan],
                "sites": self._ids[plan],
                "extra_budget": np.where(infeasible, self.least_budget - budget, np.nan),
            }
        )

    def shortfall(self, budgets: Array) -> Table:
        short = budgets[self._ledger.no_plan_fits(widened(budgets))]
        if len(short) == 0:
            return Table({})
        budget, radius = every_pair(short, len(self._instance.radii))
        return shortfall_table(self._data, self._sites[0], budget, self._instance.radii, radius)

    def grid_steps(self, budgets: Array) -> tuple[Array, Array]:
        """The radius and plan of each distinct answer on a grid."""
        budget, radius = every_pair(budgets, len(self._instance.radii))
        plan = self._plans.best(radius, widened(budget))
        return np.divmod(np.unique((radius * len(self._sites) + plan)[plan >= 0]), len(self._sites))

    def curve_steps(self, low: float, high: float) -> tuple[Array, Array]:
        radius, plan, next_cost = self._plans.steps()
        cost = self._plans.cost[plan]
        # A step whose successor fits the same budget is never the best plan.
        shown = (next_cost > widened(np.maximum(cost, low))) & (cost <= widened(high))
        return radius[shown], plan[shown]

    def frontier(self, radius: Array, plan: Array) -> Table:
        cost, covered = self._plans.cost[plan], self._demand[plan, radius]
        return Table(
            {
                "radius": self._instance.radii[radius],
                "cost": cost,
                "covered": covered,
                "coverage_pct": percent_of_demand(self._data, covered),
                "n_sites": self._sizes[plan],
                "sites": self._ids[plan],
                "proved": self._upper_bound(plan, radius, cost)[1]
                & self._is_cheapest(plan, radius),
                "fixed_cost": self._fixed[plan],
                "transport_cost": self._transport[plan],
            }
        )

    def envelope(self, radius: Array, plan: Array, low: float, high: float) -> Table:
        """The stretches of budget in which a better plan than these steps is not ruled out."""
        cost = self._plans.cost[plan]
        high = high if high < np.inf else cost.max(initial=0)
        facts = self._bounds.facts[self._bounds.facts[:, 2] > 0]
        # A stretch ends below each step, and wherever a fact does. Complex numbers sort as pairs.
        ends = [
            radius + 1j * just_below(cost),
            facts[:, 0] + 1j * facts[:, 1],
            np.unique(radius) + 1j * high,
        ]
        keys = np.unique(np.concatenate(ends))
        step = np.searchsorted(radius + 1j * cost, keys, side="right") - 1
        own, end = keys.real.astype(np.int64), keys.imag
        usable = (step >= 0) & (end <= high) & (end >= low)
        usable[usable] = radius[step[usable]] == own[usable]
        own, end, step = own[usable], end[usable], step[usable]
        same_step = np.diff(step, prepend=-1) == 0
        start = np.where(same_step, np.roll(end, 1), np.maximum(cost[step], low))
        top = end
        if self._instance.cost_grain:  # no plan costs anything in between
            top = (
                np.floor(end / self._instance.cost_grain * (1 + 1e-11)) * self._instance.cost_grain
            )
            top = np.maximum(top, cost[step])
        bound, attained = self._upper_bound(plan[step], own, top)
        shown = ~attained & (end > start * (1 + 1e-8))
        return Table(
            {
                "radius": self._instance.radii[own[shown]],
                "budget_from": start[shown],
                "budget_to": end[shown],
                "covered": self._demand[plan[step], own][shown],
                "upper_bound": bound[shown],
            }
        )
