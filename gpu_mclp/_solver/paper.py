"""The paper's five steps, for all scenarios at once. docs/method.md lists our departures."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from .._backends.array_engine import array_row_bytes
from .._backends.batch import CLOSED, OPEN, RELAX_HEAD, RELAX_ROW, Relaxed
from .._backends.lagrangian import Tariff, row_sums
from .._backends.pairs import DeviceLayout
from .._settings import LagrangianSettings
from .._types import Array, DeviceArray
from .branching import judge
from .cutting import closing_order, cut_points, cut_sites
from .instance import Instance

STOP_REASONS = ("time", "gap", "step size", "steps", "infeasible")
_STEPS_BETWEEN_WAITS = 25


def beta_at(step: int, settings: LagrangianSettings, points: int) -> float:
    beta, length = settings.beta, float(settings.beta_steps or 30 * points)
    while step > length and length > settings.beta_min_steps:
        step, beta, length = (
            step - int(length),
            beta / settings.beta_divisor,
            length / settings.beta_divisor,
        )
    phases = (step - 1) // int(max(length, settings.beta_min_steps))
    return beta * settings.beta_divisor**-phases


@dataclass(frozen=True)
class PaperOutcome:
    """One value a scenario. Coverage is in units, and -1 where no feasible plan was seen."""

    opened: Array
    lower: Array
    upper: Array
    steps: Array
    stop: Array
    history: Array
    """Rows of (scenario, step, upper, lower)."""


class PaperRows:
    """A chunk of scenarios. Prices are π_i = h_i - λ_i, and `rate` is g = -γ/V."""

    def __init__(
        self,
        instance: Instance,
        layout: DeviceLayout,
        radius: Array,
        limit: Array,
        settings: LagrangianSettings,
        gap: float,
    ) -> None:
        self.xp = xp = layout.xp
        self._instance, self._layout, self._settings, self._gap = instance, layout, settings, gap
        self._radius, self._limit = radius, instance.spendable(limit) * instance.cost_scale
        model = np.zeros(1, np.int64)
        host = layout.host
        self.weight, self.haul = (
            layout.by_point(host.weight, model),
            layout.by_point(host.haul, model),
        )
        self.exact_weight = layout.by_point(host.exact_weight, model)
        self.unserved = layout.by_point(host.unserved, model)
        self.fixed = xp.asarray(instance.fixed * instance.cost_scale)
        self.required = xp.asarray(instance.root_state == OPEN)
        self.total = float(instance.total[0]) * instance.weight_scale
        self.state: dict[str, DeviceArray] = {
            "radius": xp.asarray(instance.threshold[radius, None].astype(np.float32)),
            "limit": xp.asarray(self._limit[:, None]),
            "upper": xp.asarray(instance.coverable[radius, None] * instance.weight_scale),
        }
        self._select(np.arange(len(radius)))
        self._start()

    def _select(self, rows: Array) -> None:
        """Narrows the batch to the scenarios that are still running."""
        self.rows = rows
        model = np.zeros(len(rows), np.int64)
        self.pairs = self._layout.pairs(model, self._instance.root_state[model] != CLOSED)
        self._ones = self.xp.ones((len(rows), 1), np.float32)

    def _start(self) -> None:
        """Step 1: the one site that covers most, cut if it is over budget."""
        xp, state, pairs = self.xp, self.state, self.pairs
        covers = pairs.distance <= state["radius"].take(pairs.row, axis=0)
        state["order"] = closing_order(
            xp, pairs.sum_by_site(covers.astype(np.float32)), self.required
        )
        weight = self.weight * self._ones
        reach = pairs.sum_by_site(covers * pairs.at_points(weight))
        zero = xp.zeros_like(self._ones)
        state.update(price=weight, best_price=weight, momentum=0 * weight, opened=reach < 0)
        state.update(rate=zero, best_rate=zero, rate_momentum=zero, steps=zero, stop=zero)
        state.update(lower=zero.astype(np.float64) - 1, spent=zero.astype(np.float64), steer=zero)
        state["relaxed"] = zero + np.float32(np.inf)
        if self._settings.start == "best-site":
            first = xp.arange(reach.shape[1]) == reach.argmax(axis=1)[:, None]
            state["steer"] = self._lower_bound(first | self.required, zero == 0)

    def _lower_bound(self, opened: DeviceArray, running: DeviceArray) -> DeviceArray:
        """Step 3. Keeps feasible plans, and returns the coverage after cutting."""
        xp, state, settings = self.xp, self.state, self._settings
        if settings.facility_cutting:
            opened = cut_sites(xp, opened, self.fixed, state["order"], state["limit"])
        nearest = self.pairs.nearest(opened, self.unserved * self._ones)
        # Overstated a little, so that what fits here fits when it is priced again.
        transport = xp.fmin(self.haul.astype(np.float64) * nearest * (1 + 3e-7), np.inf)
        transport = transport if self._instance.has_transport else xp.zeros_like(transport)
        fixed = row_sums(xp.where(opened, self.fixed, 0.0))
        spent = fixed + row_sums(transport)
        gains = xp.where(nearest <= state["radius"], self.exact_weight, 0.0)
        covered = row_sums(gains)
        whole = (row_sums(opened) > 0) & (row_sums(self.required & ~opened) == 0)
        feasible = whole & (spent <= state["limit"])
        better = (covered > state["lower"]) | (
            (covered == state["lower"]) & (spent < state["spent"])
        )
        self._keep(running & feasible & better, lower=covered, spent=spent, opened=opened)
        if not settings.demand_cutting:
            return xp.where(feasible, covered, 0.0).astype(np.float32)
        return row_sums(gains * cut_points(xp, transport, state["limit"] - fixed)).astype(
            np.float32
        )

    def _keep(self, where: DeviceArray, **values: DeviceArray) -> None:
        for name, value in values.items():
            self.state[name] = self.xp.where(where, value, self.state[name])

    def _tariff(self, rate: DeviceArray) -> Tariff:
        return Tariff.at_rate(
            self.xp, rate, self.haul, self.weight * self._ones, self.state["radius"]
        )

    def step(self, number: int) -> None:
        xp, state, settings = self.xp, self.state, self._settings
        running, price, rate = state["stop"] == 0, state["price"], state["rate"]
        limit = xp.maximum(state["limit"], 1e-12).astype(np.float32)
        # Step 2: the upper bound.
        tariff = self._tariff(rate)
        worth = tariff.site_profits(self.pairs, price) - rate * self.fixed.astype(np.float32)
        opened = (worth > 0) | self.required
        bound = self.total - row_sums(price) + row_sums(opened * worth) + rate * limit
        self._keep(
            running & (bound < state["relaxed"]), relaxed=bound, best_price=price, best_rate=rate
        )
        state["upper"] = xp.minimum(state["upper"], state["relaxed"])
        lower = self._lower_bound(opened, running)
        if number == 1:
            lower = xp.maximum(lower, state["steer"])

        # Step 4: the multipliers.
        served, distance = tariff.assign(self.pairs, price, opened.astype(np.float32))
        wanted = xp.where(self.unserved > 0, 1 - served, np.float32(0))
        if not self._instance.has_transport:  # a point may go without a site
            wanted = xp.where(price >= self.weight, xp.minimum(wanted, np.float32(0)), wanted)
        cost = row_sums(opened * self.fixed).astype(np.float32) + row_sums(self.haul * distance)
        excess = cost / limit - 1
        budget_weight = settings.budget_weight or len(self._instance.data.demand)
        # A cut plan can cover more than the bound allows, which must not turn the step round.
        room = xp.maximum(state["relaxed"] - lower, np.float32(0.002 * self.total))
        length = xp.maximum(row_sums(wanted**2) + budget_weight * excess**2, np.float32(1e-6))
        size = beta_at(number, settings, len(self._instance.data.demand)) * room / length
        state["momentum"] = settings.momentum * state["momentum"] + wanted
        state["rate_momentum"] = settings.momentum * state["rate_momentum"] + excess
        price = price + size * state["momentum"]
        state["price"] = price if self._instance.has_transport else xp.minimum(price, self.weight)
        state["rate"] = xp.maximum(
            rate + budget_weight * size * state["rate_momentum"] / limit, np.float32(0)
        )
        state["steps"] = state["steps"] + running
        self._check_stop(
            number, running, size * (self._instance.units.size / self._instance.weight_scale)
        )

    def _check_stop(self, number: int, running: DeviceArray, size: DeviceArray) -> None:
        """Step 5."""
        xp, state, unit = self.xp, self.state, self._instance.weight_scale
        upper = xp.minimum(state["upper"] + 1e-5 * self.total, xp.asarray(self._coverable))
        rules = {
            "steps": running & (number >= self._settings.max_steps),
            "step size": size < self._settings.min_step_size,
            "gap": (upper < state["lower"] + unit) | (state["lower"] >= upper * (1 - self._gap)),
            "infeasible": upper < 0,
        }
        for reason, applies in rules.items():
            self._keep(running & applies, stop=np.float32(STOP_REASONS.index(reason)))

    @property
    def _coverable(self) -> Array:
        return self._instance.coverable[self._radius[self.rows], None] * self._instance.weight_scale

    def certified_bounds(self, to_host: Callable[[DeviceArray], Array]) -> Array:
        """The best upper bounds again in float64, by the exact method's own check, in units."""
        instance, state = self._instance, self.state
        price = state["best_price"].astype(np.float64)
        profit = to_host(
            self._tariff(state["best_rate"]).in_float64().site_profits(self.pairs, price)
        )
        price, rate = to_host(price), to_host(state["best_rate"]).astype(np.float64)[:, 0]
        fixed, required = instance.fixed * instance.cost_scale, instance.root_state == OPEN
        head, rows = np.zeros(len(rate), RELAX_HEAD), np.zeros(len(rate), RELAX_ROW)
        head["price_sum"], head["rate"] = price.sum(axis=1), rate
        rows["budget"], rows["most"] = self._limit[self.rows], fixed.size
        free = np.broadcast_to(~required, profit.shape)
        missed = judge(rows, free, fixed, Relaxed(head, profit, profit), price.shape[1]).missed
        missed -= ((profit - rate[:, None] * fixed) * required).sum(axis=1)
        # Prices here may be negative and cancel, so allow for rounding by their magnitudes.
        missed -= 1e-15 * price.shape[1] * fixed.size * np.abs(price).sum(axis=1)
        return np.fmin(self.total - missed, self._coverable[:, 0]) / instance.weight_scale

    def keep_only(self, positions: Array) -> None:
        index = self.xp.asarray(positions)
        self.state = {name: values.take(index, axis=0) for name, values in self.state.items()}
        self._select(self.rows[positions])


@np.errstate(all="ignore")
def run_paper(
    instance: Instance,
    xp: ModuleType,
    memory: int,
    radius: Array,
    limit: Array,
    settings: LagrangianSettings,
    gap: float,
    seconds_left: Callable[[float], float],
) -> PaperOutcome:
    """`seconds_left` is told the share of the scenarios that are done."""
    layout, count = DeviceLayout(xp, instance.layout), len(radius)
    row_bytes = array_row_bytes(layout, np.zeros(1, np.int64), instance.root_state != CLOSED)[0]
    chunk = max(1, int(min(memory // 2, 256 << 20 if xp is np else memory) // row_bytes))
    to_host = np.asarray if xp is np else xp.asnumpy
    opened = np.zeros((count, instance.layout.site_stride), bool)
    lower, upper = np.full(count, -1.0), instance.coverable[radius]
    steps, stop, history = np.zeros(count, np.int64), np.zeros(count, np.int64), [np.zeros((0, 4))]
    for first in range(0, count, chunk):
        if first and seconds_left(first / count) <= 0:
            break
        part = slice(first, first + chunk)
        batch, number = PaperRows(instance, layout, radius[part], limit[part], settings, gap), 0
        while len(batch.rows):
            for _ in range(min(_STEPS_BETWEEN_WAITS, 1 + number // 10)):
                number += 1
                batch.step(number)
            names = "steps", "upper", "lower", "stop"
            seen = to_host(
                xp.concatenate([batch.state[n].astype(np.float64) for n in names], axis=1)
            )
            seen[:, 1:3] /= instance.weight_scale
            rows = first + batch.rows
            history.append(np.column_stack([rows, seen[:, :3]]))
            done = (seen[:, 3] > 0) | (seconds_left(np.count_nonzero(stop) / count) <= 0)
            if done.any():
                upper[rows[done]] = batch.certified_bounds(to_host)[done]
                opened[rows[done]] = to_host(batch.state["opened"])[done]
                steps[rows], lower[rows], stop[rows] = (
                    seen[:, 0],
                    np.maximum(seen[:, 2], -1),
                    seen[:, 3],
                )
                batch.keep_only(np.flatnonzero(~done))
    return PaperOutcome(opened, lower, upper, steps, stop, np.concatenate(history))
