"""The paper's five stages, on many scenarios at once. docs/method.md lists our departures."""

import numpy as np

from ..._backends.shapes import OPEN, ZERO, row_sums, to_host
from ..._backends.transport.batch import RELAX_ROW
from ..._backends.transport.lagrangian import ServiceCosts, learn_usual_transport
from ..._backends.transport.pairs import DeviceLayout
from ..._base.settings import LagrangianSettings
from ..._base.types import Array, DeviceArray
from ..known.cutting import closing_order, cut_points, cut_sites
from ..prepare.transport import TransportInstance
from ..search.branching import Terms, certify

STOP_REASONS = ("time", "gap", "step size", "steps", "infeasible")
"""`stop` indexes these. It is 0 while a scenario runs, and so if time ends it."""
_PAPERS_MEAN_DEMAND = 5  # to which its least step size refers
_MOST_RATE_GROWTH = 0.05  # in one step; a budget that barely fits gives no pull back
_LEAST_ROOM = 0.05  # of the bound: a cut plan can cover more than the bound allows
_ROOM_AT_ZERO = 1e-4  # of all demand, so that a bound near 0 still moves
_FIRST_TRANSPORT_SHARE = 0.3  # of the budget: a guess, until the iterations have learnt it
_SIZE_FADING = 0.9  # of the last moves' size that the stopping rule still sees an iteration later


def beta_at(step: int, settings: LagrangianSettings, points: int) -> float:
    """β in an iteration, counted from 1. Each phase divides it, and the next phase's length."""
    beta, divisor, shortest = settings.beta, settings.beta_divisor, settings.beta_min_steps
    length = float(settings.beta_steps or 6 * points)
    while step > length > shortest:
        step -= int(length)
        beta /= divisor
        length /= divisor
    return beta * divisor ** -((step - 1) // int(max(length, shortest)))


class PaperRows:
    """A chunk of scenarios, one a row. Prices are π_i = h_i - λ_i, and `rate` is g = -γ/V.

    `state` holds all that belongs to a scenario, so that finished ones can be dropped in one go.
    Its values are scaled, and of shape (rows, 1) unless another is given:

        radius, limit, coverable   the scenario, and the most that any plan covers there
        price, momentum            (rows, points): π, and the direction of its last move
        rate, rate_momentum        the same for g
        usual_transport            (rows, points): by how much each price follows the rate
        relaxed                    the least L so far, which `best_price` and `best_rate` gave
        upper                      the lesser of that and `coverable`
        lower, spent               the best feasible plan's coverage (-1 for none) and cost
        opened                     (rows, sites): that plan
        order                      (rows, sites): in which cutting closes sites
        size                       how far the multipliers have lately moved
        steps, stop                iterations so far, and an index of `STOP_REASONS`
    """

    def __init__(
        self,
        instance: TransportInstance,
        layout: DeviceLayout,
        radius: Array,
        limit: Array,
        settings: LagrangianSettings,
        gap: float,
    ) -> None:
        self.xp = xp = layout.xp
        self._instance, self._layout, self._settings, self._gap = instance, layout, settings, gap
        self._limit = instance.spendable(limit) * instance.cost_scale
        self._coverable = instance.coverable[radius] * instance.weight_scale
        host = layout.host
        self.weight, self.exact_weight, self.transport, self.unserved = (
            layout.each_row(values, 1)
            for values in (host.weight, host.exact_weight, host.transport, host.unserved)
        )
        self.fixed = xp.asarray(instance.fixed[None] * instance.cost_scale)
        self.required = xp.asarray(instance.root_state[None] == OPEN)
        self.total = instance.total * instance.weight_scale
        self.state: dict[str, DeviceArray] = {
            "radius": xp.asarray(instance.threshold[radius, None].astype(np.float32)),
            "limit": xp.asarray(self._limit[:, None]),
            "coverable": xp.asarray(self._coverable[:, None]),
        }
        self.state["upper"] = self.state["coverable"]
        self._select(np.arange(len(radius)))
        self._start()

    def _select(self, rows: Array) -> None:
        self.rows = rows
        self.pairs = self._layout.pairs(np.ones((len(rows), len(self._instance.fixed)), bool))
        self._ones = self.xp.ones((len(rows), 1), np.float32)

    def keep_only(self, positions: Array) -> None:
        """Narrows the batch to the scenarios that are still running."""
        index = self.xp.asarray(positions)
        self.state = {name: values.take(index, axis=0) for name, values in self.state.items()}
        self._select(self.rows[positions])

    def _keep(self, where: DeviceArray, **values: DeviceArray) -> None:
        """Writes these values into the state, in the rows of the mask `where`."""
        for name, value in values.items():
            self.state[name] = self.xp.where(where, value, self.state[name])

    def _service_costs(self, rate: DeviceArray) -> ServiceCosts:
        miss = self.weight * self._ones
        return ServiceCosts.at_rate(self.xp, rate, self.transport, miss, self.state["radius"])

    def _start(self) -> None:
        """Stage 1: the one site that covers most, cut if it is over budget."""
        xp, state, pairs = self.xp, self.state, self.pairs
        covers = pairs.distance <= state["radius"].take(pairs.row, axis=0)
        points_covered = pairs.sum_by_site(covers.astype(np.float32))
        state["order"] = closing_order(xp, points_covered, self.required)
        weight = self.weight * self._ones
        zero = 0 * self._ones
        reach = pairs.sum_by_site(covers * pairs.at_points(weight))
        transport_share = self.transport / max(float(self._layout.host.transport.sum()), 1e-30)
        state["usual_transport"] = (
            _FIRST_TRANSPORT_SHARE * state["limit"].astype(np.float32) * transport_share
        )
        state.update(price=weight, best_price=weight, momentum=0 * weight, opened=reach < 0)
        state.update(rate=zero, best_rate=zero, rate_momentum=zero, steps=zero, stop=zero)
        state.update(lower=zero.astype(np.float64) - 1, spent=zero.astype(np.float64))
        state.update(relaxed=zero + np.float32(np.inf), size=zero)
        if self._settings.start == "best-site":
            first = xp.arange(reach.shape[1]) == reach.argmax(axis=1)[:, None]
            self._lower_bound(first | self.required, running=zero == 0)

    def step(self, number: int) -> None:
        """One iteration of stages 2 to 5."""
        state = self.state
        points = len(self._instance.data.demand)
        beta = beta_at(number, self._settings, points)
        if number > 1 and beta != beta_at(number - 1, self._settings, points):
            # Bold steps can throw γ far out, and smaller ones would never bring it back.
            state.update(price=state["best_price"], momentum=0 * state["momentum"])
            state.update(rate=state["best_rate"], rate_momentum=0 * state["rate_momentum"])
        running = state["stop"] == 0
        service = self._service_costs(state["rate"])
        opened, bound = self._upper_bound(service, running)
        lower = self._lower_bound(opened, running)
        self._move_multipliers(beta, service, opened, bound, lower)
        state["steps"] = state["steps"] + running
        self._check_stop(number, running)

    def _upper_bound(
        self, service: ServiceCosts, running: DeviceArray
    ) -> tuple[DeviceArray, DeviceArray]:
        """Stage 2. Returns X, which opens the sites with K_j > 0, and L = H - Σ π + g V + Σ X K."""
        state = self.state
        price, rate = state["price"], state["rate"]
        worth = service.site_profits(self.pairs, price) - rate * self.fixed.astype(np.float32)
        opened = (worth > 0) | self.required
        allowance = rate * state["limit"].astype(np.float32)
        bound = self.total - row_sums(price) + row_sums(opened * worth) + allowance
        better = running & (bound < state["relaxed"])
        self._keep(better, relaxed=bound, best_price=price, best_rate=rate)
        state["upper"] = self.xp.minimum(state["upper"], state["relaxed"])
        return opened, bound

    def _lower_bound(self, opened: DeviceArray, running: DeviceArray) -> DeviceArray:
        """Stage 3. Keeps feasible plans, and returns a coverage to steer by, which may be cut."""
        xp, state, settings = self.xp, self.state, self._settings
        if settings.facility_cutting:
            opened = cut_sites(xp, opened, self.fixed, state["order"], state["limit"])
        nearest = self.pairs.nearest(opened, self.unserved * self._ones)
        # Overstated a little, so that what fits here fits when it is evaluated in float64.
        transport = xp.fmin(self.transport.astype(np.float64) * nearest * (1 + 3e-7), np.inf)
        transport = transport if self._instance.has_transport else xp.zeros_like(transport)
        fixed = row_sums(xp.where(opened, self.fixed, 0.0))
        spent = fixed + row_sums(transport)
        gains = xp.where(nearest <= state["radius"], self.exact_weight, 0.0)
        covered = row_sums(gains)
        whole = (row_sums(opened) > 0) & (row_sums(self.required & ~opened) == 0)
        feasible = running & whole & (spent <= state["limit"])
        cheaper = (covered == state["lower"]) & (spent < state["spent"])
        better = feasible & ((covered > state["lower"]) | cheaper)
        self._keep(better, lower=covered, spent=spent, opened=opened)
        cut = 0.0
        if settings.demand_cutting and self._instance.has_transport:
            cut = row_sums(gains * cut_points(xp, transport, state["limit"] - fixed))
        return xp.maximum(state["lower"], cut).astype(np.float32)

    def _move_multipliers(
        self,
        beta: float,
        service: ServiceCosts,
        opened: DeviceArray,
        bound: DeviceArray,
        lower: DeviceArray,
    ) -> None:
        """Stage 4: a step along the subgradient s with momentum, μ = φ μ + s.

        s is `wanted` for the points, 1 - Σ_j Y_ij, and `excess` for the budget, cost / V - 1.
        The step's size is t = (L - best L + β (best L - lower)) / max(‖s‖², ‖μ‖²).
        """
        xp, state, settings = self.xp, self.state, self._settings
        price = state["price"]
        points = len(self._instance.data.demand)
        limit = xp.maximum(state["limit"], 1e-12).astype(np.float32)
        served, distance = service.assign(self.pairs, price, opened.astype(np.float32))
        wanted = xp.where(self.unserved > 0, 1 - served, ZERO)
        transport = self.transport * distance
        if not self._instance.has_transport:  # a point may go without a site
            wanted = xp.where(price >= self.weight, xp.minimum(wanted, ZERO), wanted)
        usual_transport = state["usual_transport"] = learn_usual_transport(
            xp, state["usual_transport"], served, transport
        )
        fixed = row_sums(opened * self.fixed).astype(np.float32)
        excess = (fixed + row_sums(transport + wanted * usual_transport)) / limit - 1
        spread = (
            row_sums((usual_transport / limit) ** 2) if self._instance.has_transport else 1 / points
        )
        budget_weight = settings.budget_weight or 1 / (spread + 0.001 / points)

        direction = state["momentum"] = settings.momentum * state["momentum"] + wanted
        rate_direction = settings.momentum * state["rate_momentum"] + excess
        norm_squared = xp.maximum(
            row_sums(wanted**2) + budget_weight * excess**2,
            row_sums(direction**2) + budget_weight * rate_direction**2,
        )
        best = state["relaxed"]
        room = xp.maximum(best - lower, _LEAST_ROOM * xp.abs(best) + _ROOM_AT_ZERO * self.total)
        size = (bound - best + beta * room) / (norm_squared + 1e-6)
        rate_change = xp.maximum(budget_weight * size * rate_direction / limit, -state["rate"])
        rate_change = xp.minimum(
            rate_change, _MOST_RATE_GROWTH * (state["rate"] + self.total / limit)
        )
        price = price + size * direction + rate_change * usual_transport
        state["price"] = price if self._instance.has_transport else xp.minimum(price, self.weight)
        state.update(rate=state["rate"] + rate_change, rate_momentum=rate_direction)
        # t alone is tiny whenever too many sites are open, so the stopping rule looks at how far
        # the multipliers have lately moved.
        state["size"] = xp.maximum(
            size * xp.sqrt(norm_squared / points), _SIZE_FADING * state["size"]
        )

    def _check_stop(self, number: int, running: DeviceArray) -> None:
        """Stage 5. Where several rules apply, the last is the reason."""
        state, settings, instance = self.state, self._settings, self._instance
        # The margin is for the rounding of L in float32.
        upper = self.xp.minimum(state["relaxed"] + 1e-5 * self.total, state["coverable"])
        mean_weight = self.total / len(instance.data.demand)
        proved = upper < state["lower"] + instance.weight_scale
        rules = {
            "steps": running & (number >= settings.max_steps),
            "step size": state["size"] * _PAPERS_MEAN_DEMAND < settings.min_step_size * mean_weight,
            "gap": proved | (state["lower"] >= upper * (1 - self._gap)),
            "infeasible": upper < 0,
        }
        for reason, applies in rules.items():
            self._keep(running & applies, stop=np.float32(STOP_REASONS.index(reason)))

    def certified_bounds(self) -> Array:
        """The best upper bounds again in float64, by the exact method's own check, in units."""
        instance, state = self._instance, self.state
        price = state["best_price"].astype(np.float64)
        service = self._service_costs(state["best_rate"])
        profit = to_host(service.in_float64().site_profits(self.pairs, price))
        price, rate = to_host(price), to_host(state["best_rate"]).astype(np.float64)[:, 0]
        fixed = instance.fixed * instance.cost_scale
        required = instance.root_state == OPEN
        rows = np.zeros(len(rate), RELAX_ROW)
        price_sum = price.sum(axis=1)
        rows["budget"], rows["most"] = self._limit[self.rows], fixed.size
        terms = Terms(
            profit, price_sum, magnitude=np.abs(price).sum(axis=1), length=price.shape[1], rate=rate
        )
        missed = certify(terms, rows, np.broadcast_to(~required, profit.shape), fixed).missed
        missed -= ((profit - rate[:, None] * fixed) * required).sum(axis=1)
        # The required sites' profits have their rounding too.
        missed -= 1e-15 * price.shape[1] * fixed.size * np.abs(price).sum(axis=1)
        return np.fmin(self.total - missed, self._coverable[self.rows]) / instance.weight_scale
