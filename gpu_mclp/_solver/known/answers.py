"""Reads the answers off a ledger. A status says no more than the ledger's facts prove."""

import numpy as np

from ..._base.table import Table, objects
from ..._base.types import Array, just_below, widened
from ..._model.plan import percent_of_demand
from .goals import Curve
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

    def curve_steps(self, curve: Curve) -> tuple[Array, Array]:
        (radius, plan, _), (shown, _) = self._plans.steps(), curve.steps(self._plans)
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
        radii, cost = np.arange(len(self._instance.radii)), self._plans.cost[plan]
        top = widened(high) if high < np.inf else cost.max(initial=0)
        high = min(high, top)
        # A stretch ends below each step, and wherever a fact does. Complex numbers sort as pairs.
        facts = self._bounds.facts[self._bounds.facts[:, 1] < high]
        ends = [
            radius + 1j * self._plans.below(cost),
            (facts[:, 0] + 1j * facts[:, 1])[facts[:, 2] > 0],
            radii + 1j * facts[facts[:, 2] == 0, 1].max(initial=-1),
            radii + 1j * top,
        ]
        keys = np.unique(np.concatenate(ends))
        keys = keys[(keys.imag >= widened(low)) & (keys.imag <= top)]
        own, end = keys.real.astype(np.int64), keys.imag
        # Before a radius's first step there is no plan, which is the last of these.
        step = np.searchsorted(radius + 1j * cost, keys, side="right") - 1
        step[np.append(radius, -1)[step] != own] = -1
        best, least = np.append(plan, -1)[step], np.append(cost, 0)[step]
        goes_on = (np.diff(step, prepend=-2) == 0) & (np.diff(own, prepend=-1) == 0)
        start = np.where(goes_on, np.roll(end, 1), np.maximum(least, low))
        dearest = np.maximum(self._instance.dearest_within(end), least)
        bound, attained = self._upper_bound(best, own, dearest)
        # What lies between a fact and a step that it ties with is no stretch of its own.
        tied = goes_on & (end < top) & (start >= just_below(end))
        if self._instance.cost_grain:
            tied &= dearest <= start
        shown = ~attained & ~tied & ~self._ledger.no_plan_fits(dearest)
        return Table(
            {
                "radius": self._instance.radii[own[shown]],
                "budget_from": np.minimum(start, high)[shown],
                "budget_to": np.minimum(end, high)[shown],
                "covered": np.where(best >= 0, self._demand[best, own], 0)[shown],
                "upper_bound": bound[shown],
            }
        )
