"""Reads the answers off a ledger. A status says no more than the ledger's facts prove."""

import numpy as np

from ..._base.table import Table, objects, without
from ..._base.types import Array, widened
from ..._model.assignment import percent_of_demand
from ..._model.costs import just_below
from .goals import Curve
from .ledger import Ledger
from .plans import NO_PLAN
from .shortfall import shortfall_table


class Answers:
    """The tables of a result. `plan` and `radius` are always arrays of positions in the ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self._plans, self._bounds = ledger, ledger.plans, ledger.bounds
        self._instance, self._data = ledger.instance, ledger.instance.data
        self._fixed, self._transport, _, self._demand = self._plans.evaluation
        self._sizes = np.append(self._plans.sizes, 0)
        self.steps_left_out = 0

    def _sites(self, plan: int) -> Array:
        return self._data.usable_sites[self._plans.sites(plan)]

    def _ids(self, plan: Array) -> Array:
        """Each plan's ids; none for -1."""
        site_ids, ids = objects(self._data.site_ids), objects([()] * len(self._sizes))
        for number in np.flatnonzero(np.bincount(plan + 1)[1:]).tolist():
            ids[number] = tuple(site_ids[self._sites(number)])
        return ids[plan]

    def _least_budgets(self) -> Array:
        """At each radius, of the plans found; NaN if there is none."""
        is_plan = self._plans.cover >= self._instance.least_level
        least = np.where(is_plan, self._plans.cost[:, None], NO_PLAN).min(axis=0)
        return np.where(least < NO_PLAN, least, np.nan)

    @property
    def least_budget(self) -> float:
        return float(self._least_budgets()[-1])

    @property
    def least_budget_proved(self) -> bool:
        cost = self._least_budgets()[-1:]
        return bool(cost[0] >= 0 and self.ledger.no_plan_fits(just_below(cost))[0])

    def in_demand(self, units: Array) -> Array:
        """An upper bound on coverage, from units to demand."""
        size, error = self._instance.units.size, self._instance.units.error
        last_places = 4e-15 if size % 1 else 0  # whole units multiply exactly
        return np.minimum(units * size * (1 + last_places) + error, self._data.total_demand)

    def _upper_bound(self, plan: Array, radius: Array, limit: Array) -> tuple[Array, Array]:
        """The bound in demand, and whether the plan attains it."""
        most = self._bounds.unreachable(radius, limit) - 1
        attained = (plan >= 0) & (most <= self._plans.cover[plan, radius] + self._plans.tie)
        return np.where(attained, self._demand[plan, radius], self.in_demand(most)), attained

    def _is_cheapest(self, plan: Array, radius: Array) -> Array:
        """Whether it is proved that no cheaper plan covers as much."""
        cheaper = just_below(self._plans.cost[plan])
        return (cheaper < 0) | (
            self._bounds.unreachable(radius, cheaper) <= self._plans.cover[plan, radius]
        )

    def scenarios(self, budgets: Array, relaxed_bound: Array | None = None) -> Table:
        """`relaxed_bound`, in units, is shown unrounded where a scenario is not proved."""
        plans, radii, limits = self._plans, self._instance.radii, widened(budgets)
        # There may be millions of scenarios, so each only looks up what its step has.
        step_radius, step_plan = self.grid_steps(budgets)
        plan = plans.best(slice(None), limits)
        has_floors = self._instance.floors is not None
        if has_floors:
            plan = np.where(self.ledger.keeps_floor(plan, np.arange(len(radii))), plan, -1)
        cell = ((plan + 1) * len(radii) + np.arange(len(radii))).ravel()
        plan = plan.ravel()

        def of_steps(values: Array, without_plan: float = np.nan) -> Array:
            table = np.full((len(plans.cost) + 1, len(radii)), without_plan, values.dtype)
            table[step_plan + 1, step_radius] = values
            return table.take(cell)

        demand = self._demand[step_plan, step_radius]
        most = self._bounds.on_grid(limits).ravel() - 1
        covered, optimal = (
            of_steps(demand),
            most <= of_steps(plans.cover[step_plan, step_radius] + plans.tie),
        )
        is_refuted = most.reshape(len(limits), -1) < self._instance.least_level
        infeasible = (plan < 0) & (is_refuted | (limits < 0)[:, None]).ravel()
        bound = np.fmax(self.in_demand(most if relaxed_bound is None else relaxed_bound), covered)
        bound[optimal], bound[infeasible] = covered[optimal], np.nan
        budget = budgets.repeat(len(radii))
        status = np.where(plan < 0, np.int8(3) - infeasible, np.int8(1) - optimal)
        return Table(
            {
                "budget": budget,
                "radius": np.tile(radii, len(budgets)),
                "status": objects(["optimal", "feasible", "infeasible", "unknown"]).take(status),
                "covered": covered,
                "coverage_pct": of_steps(percent_of_demand(self._data, demand)),
                "upper_bound": bound,
                "gap_pct": 100 * (bound - covered) / np.where(bound > 0, bound, 1),
                "cost": of_steps(plans.cost[step_plan]),
                "fixed_cost": of_steps(self._fixed[step_plan]),
                "transport_cost": of_steps(self._transport[step_plan]),
                "cheapest": of_steps(self._is_cheapest(step_plan, step_radius), False),
                "n_sites": self._sizes[plan],
                "sites": self._ids(plan),
                "extra_budget": np.where(
                    infeasible, (self._least_budgets() - budgets[:, None]).ravel(), np.nan
                ),
            }
        )

    def shortfall(self, budgets: Array) -> Table:
        """None where a plan that is cut to fit would not be one of this problem's."""
        short, data = budgets[self.ledger.no_plan_fits(widened(budgets))], self._data
        can_be_cut = data.point_ids and not (data.has_floors or data.policy.move)
        if len(short) == 0 or np.isnan(self.least_budget) or not can_be_cut:
            return Table({})
        return shortfall_table(self._data, self._sites(0), short, self._instance.radii)

    def grid_steps(self, budgets: Array) -> tuple[Array, Array]:
        """The radius and plan of each distinct answer on a grid."""
        (radius, plan, next_cost), limits = self._plans.steps(), widened(budgets)
        is_bought = np.searchsorted(limits, self._plans.cost[plan]) < np.searchsorted(
            limits, next_cost
        )
        is_bought &= self.ledger.keeps_floor(plan, radius)
        return radius[is_bought], plan[is_bought]

    def curve_steps(self, curve: Curve) -> tuple[Array, Array]:
        """The radius and plan of each step that a frontier lists."""
        (radius, plan, _), (shown, _) = self._plans.steps(), curve.steps(self._plans)
        shown &= (self._plans.cost[plan] < NO_PLAN) & self.ledger.keeps_floor(plan, radius)
        radius, plan = radius[shown], plan[shown]
        listed = self._plans.thinned(radius, plan, self._instance.data.existing_sites)
        self.steps_left_out = int(np.count_nonzero(~listed))
        return radius[listed], plan[listed]

    def frontier(self, radius: Array, plan: Array) -> Table:
        cost, covered = self._plans.cost[plan], self._demand[plan, radius]
        ids, is_first = self._ids(plan), np.diff(radius, prepend=-1) != 0
        existing = tuple(objects(self._data.site_ids)[self._data.exists])
        before = [
            existing if first else last
            for first, last in zip(is_first, np.roll(ids, 1), strict=True)
        ]
        return Table(
            {
                "radius": self._instance.radii[radius],
                "cost": cost,
                "covered": covered,
                "coverage_pct": percent_of_demand(self._data, covered),
                "n_sites": self._sizes[plan],
                "sites": ids,
                "proved": self._upper_bound(plan, radius, cost)[1]
                & self._is_cheapest(plan, radius),
                "fixed_cost": self._fixed[plan],
                "transport_cost": self._transport[plan],
                "added_cost": np.where(is_first, np.nan, np.diff(cost, prepend=0)),
                "added_covered": np.where(is_first, np.nan, np.diff(covered, prepend=0)),
                "opened": objects(list(map(without, ids, before))),
                "closed": objects(list(map(without, before, ids))),
            }
        )

    def envelope(self, radius: Array, plan: Array, low: float, high: float) -> Table:
        """The stretches of budget in which a better plan than these steps is not ruled out.

        Each runs between costs that a plan can have, or to `low` or `high`.
        """
        radii, cost = np.arange(len(self._instance.radii)), self._plans.cost[plan]
        costs, most_cost = self._plans.costs, self._instance.most_cost
        last_cost = cost.max(initial=most_cost if most_cost < np.inf else 0)
        top = widened(high) if high < np.inf else last_cost
        high = min(high, top)
        # A stretch ends below each step, and wherever a fact does. Complex numbers sort as pairs.
        facts = self._bounds.facts[self._bounds.facts[:, 1] < high]
        ends = [
            radius + 1j * costs.below(cost),
            (facts[:, 0] + 1j * facts[:, 1])[facts[:, 2] > 0],
            radii + 1j * facts[facts[:, 2] == 0, 1].max(initial=-1),
            radii + 1j * top,
        ]
        keys = np.unique(np.concatenate(ends))
        keys = keys[(keys.imag >= widened(low)) & (keys.imag <= top)]
        of_radius, end = keys.real.astype(np.int64), keys.imag
        # Before a radius's first step there is no plan, which is the last of these.
        step = np.searchsorted(radius + 1j * cost, keys, side="right") - 1
        step[np.append(radius, -1)[step] != of_radius] = -1
        best, least = np.append(plan, -1)[step], np.append(cost, 0)[step]
        goes_on = (np.diff(step, prepend=-2) == 0) & (np.diff(of_radius, prepend=-1) == 0)
        before = np.roll(end, 1)
        start = np.where(goes_on, costs.cheapest_above(before), np.maximum(least, low))
        dearest = np.maximum(costs.dearest_within(end), least)
        bound, attained = self._upper_bound(best, of_radius, dearest)
        # What lies between a fact and a step that it ties with is no stretch of its own.
        tied = goes_on & (end < top) & (costs.are_tied(before, end) | (dearest < start))
        shown = ~attained & ~tied & ~self.ledger.no_plan_fits(dearest, of_radius)
        return Table(
            {
                "radius": self._instance.radii[of_radius[shown]],
                "budget_from": np.minimum(start, high)[shown],
                "budget_to": np.where(end < top, np.maximum(dearest, start), high).clip(max=high)[
                    shown
                ],
                "covered": np.where(best >= 0, self._demand[best, of_radius], 0)[shown],
                "upper_bound": bound[shown],
            }
        )
