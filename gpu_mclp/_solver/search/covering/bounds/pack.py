"""Bounds by primal-dual steps: some nodes of one model, as the lanes of one linear program."""

import numpy as np

from ....._backends.covering.program import LANE, Iterate, Program
from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._base.types import Array
from .relaxation import Relaxation, Relaxed, WarmStart, cutoff_rate
from .sifting import WORTH_SIFTING, submatrix

# They affect speed only.
SIFT_ABOVE = 20_000  # entries
DORMANT = 0.04  # of what a site must earn: further short of it, a site sits a round out
X_FLOOR = 0.05  # of a column's scale
Y_FLOOR = 0.3, 0.1  # of a point's scale and of a cut's, against the usual price
DENSE_SHARE = 0.5  # of a column's step that goes to the budget, and to the count
LEAST_CUT_PRICE = 1e-3  # of the usual price
PACK_WORK = 2e6  # what the host spends on a pack, beside the equal of these steps
PACK_STEPS = 100
_DEAREST = 1e15  # in a step, so that float32 has room


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


class Pack:
    """Arrays of two dimensions have one column a node."""

    def __init__(
        self,
        relaxation: Relaxation,
        targets: Array,
        states: Array,
        starts: list[WarmStart],
        all_sites: bool,
    ) -> None:
        """With `all_sites`, profits are found for those too that every node has closed."""
        self._relaxation, self._targets, self._states = relaxation, targets, states.T
        self._covers_all, self._sums = (
            relaxation.problem.must_cover_all,
            relaxation.engine.exact_sums,
        )
        self._hard = relaxation.weight[:, None] > targets["may_miss"]
        x = np.array([start.x for start in starts]).T
        self._x = np.where(self._states == FREE, x, self._states == OPEN).astype(np.float32)
        self._lanes = lanes = np.zeros(len(targets), LANE)
        for name in ("rate", "count_price", "balance", "steps_done"):
            lanes[name] = [getattr(start, name) for start in starts]
        for name in ("budget", "fewest", "most", "may_miss"):
            lanes[name] = targets[name]
        sifts = relaxation.entries > SIFT_ABOVE and not np.isnan(lanes["rate"]).any()
        usable = (self._states != CLOSED).any(axis=1) | all_sites
        self._part = part = submatrix(relaxation, starts, self._x, self._hard, usable, sifts)
        profit = self._sums(part.columns, part.y)[: len(part.sites)]
        awake = self._price_budget_and_count(profit) | (not sifts)
        self._sites, self._columns, self._rows = part.sites, part.columns, part.rows
        if 0 < awake.mean() < WORTH_SIFTING:
            kept = np.append(awake, np.ones(len(part.with_z), bool))
            self._columns, self._rows = (
                part.columns.take(np.flatnonzero(kept)),
                part.rows.only(kept),
            )
            self._sites = part.sites[awake]
        self.step_work = 2 * len(self._rows.members) + 20 * (len(self._columns) + len(self._rows))

    def _price_budget_and_count(self, profit: Array) -> Array:
        """Chooses which of the two each lane prices. Returns the sites that are near to paying."""
        targets, lanes, sites = self._targets, self._lanes, self._part.sites
        cost, states = self._relaxation.cost[sites, None], self._states[sites]
        cheapest = np.where(states == FREE, cost, np.inf).min(axis=0)
        is_even = (cheapest == np.where(states == FREE, cost, 0).max(axis=0)) & (
            not self._covers_all
        )
        self._prices_budget = ~is_even & (not self._covers_all)
        self._prices_count = is_even | targets["counted"]
        if self._covers_all:  # cost is the objective
            lanes["rate"] = 1
        elif np.isnan(lanes["rate"]).any():
            guess = cutoff_rate(profit.T, cost.T, (states != CLOSED).T, targets["budget"])
            lanes["rate"] = np.where(np.isnan(lanes["rate"]), guess, lanes["rate"])
        lanes["count_price"] += is_even * lanes["rate"] * cheapest
        lanes["count_price"] *= self._prices_count
        lanes["rate"] *= ~is_even
        charge = lanes["rate"] * cost + lanes["count_price"]
        # With a fixed count only differences in cost matter, and the two rows are then far apart.
        shifts = self._prices_budget & targets["counted"] & (targets["fewest"] == targets["most"])
        lanes["cost_shift"] = shifts * cheapest
        lanes["budget"] = np.minimum(lanes["budget"] - lanes["cost_shift"] * targets["most"], 1e30)
        lanes["count_price"] += lanes["rate"] * lanes["cost_shift"]
        lanes["rate"] *= self._prices_budget
        near = (profit >= charge - DORMANT * np.abs(charge)) & (states == FREE)
        return (near | (self._x[sites] > 0)).any(axis=1)

    def _step_sizes(self, x: Array, free: Array, cost: Array) -> tuple[Array, Array]:
        """Of the columns and of the rows. Sets those of the budget and the count.

        Any positive scales give stable steps by Pock and Chambolle's rule. Those that are near
        the solution's own give long ones.
        """
        relaxation, lanes, part, sites = self._relaxation, self._lanes, self._part, len(cost)
        most = np.inf if self._covers_all else lanes["may_miss"].max() + relaxation.weight.min()
        self._usual_price = np.minimum(relaxation.usual_price, most).mean()
        floor = np.repeat(Y_FLOOR, [len(part.points), len(part.cut_ids)]) * self._usual_price
        row_scale = part.y.mean(axis=1, dtype=float) + floor
        column_scale = np.sqrt((x * free).mean(axis=1, dtype=float)) + X_FLOOR
        load, scale, free = self._columns.sums(row_scale), column_scale[:sites], free[:sites]
        dense = DENSE_SHARE * load[:sites].mean() + 1e-12
        if self._prices_budget.any():
            paid = np.abs(cost[:, None] - lanes["cost_shift"]) * free * self._prices_budget
            all_paid = np.maximum(scale @ paid, 1e-12)
            usual_paid = all_paid / np.maximum(scale @ free, X_FLOOR)
            lanes["rate_step"] = self._prices_budget * dense / (usual_paid * all_paid)
            load[:sites] += dense * (paid / usual_paid).max(axis=1)
        if self._prices_count.any():
            lanes["count_step"] = self._prices_count * dense / scale.sum()
            load[:sites] += dense
        row_load = np.maximum(self._rows.sums(column_scale), X_FLOOR)
        return column_scale / np.maximum(load, 1e-12), row_scale / row_load

    def program(self, steps: int) -> Program:
        relaxation, part, sites = self._relaxation, self._part, self._sites
        x, self._steps = np.vstack([self._x[sites], part.z]), steps
        states = np.vstack([self._states[sites], np.where(self._hard[part.with_z], CLOSED, FREE)])
        cost = np.minimum(relaxation.cost[sites], _DEAREST)
        column_terms, row_terms = (
            np.zeros((len(x), 4), np.float32),
            np.empty((len(part.y), 3), np.float32),
        )
        column_terms[: len(sites), 0 if self._covers_all else 1] = cost
        column_terms[: len(sites), 2], column_terms[len(sites) :, 0] = (
            1,
            relaxation.weight[part.with_z],
        )
        row_terms[:, 0], row_terms[:, 1] = part.need, np.inf
        row_terms[: len(part.points), 1] = relaxation.weight[part.points]
        column_terms[:, 3], row_terms[:, 2] = self._step_sizes(x, states == FREE, cost)
        return Program(
            self._columns,
            self._rows,
            column_terms,
            row_terms,
            states,
            x,
            part.y,
            self._lanes,
            steps,
        )

    def outcome(self, iterate: Iterate) -> Relaxed:
        relaxation, part, lanes = self._relaxation, self._part, iterate.lanes
        y, weight, count = _finite(iterate.y).clip(0), relaxation.weight[:, None], len(lanes)
        prices, profit = np.zeros(self._hard.shape, np.float32), np.zeros(self._states.shape)
        prices[part.points] = y[: len(part.points)]
        charged = prices.astype(float)
        profit[part.sites], charged[part.with_z] = np.split(
            self._sums(part.columns, y), [len(part.sites)]
        )
        # Where a point is charged more than its weight, the relaxation leaves it uncovered.
        excess, priced = np.maximum(charged - weight, 0), part.need @ y.astype(float)

        x, z = (self._states == OPEN).astype(np.float32), np.zeros(prices.shape, np.float32)
        x[self._sites], z[part.with_z] = np.split(_finite(iterate.x).clip(0, 1), [len(self._sites)])
        cover = self._sums(relaxation.problem.model.covered_by, x)
        z = np.maximum(z, 1 - cover)
        rate = np.ones(count) if self._covers_all else _finite(lanes["rate"]).clip(0)
        count_price = _finite(lanes["count_price"]) - rate * lanes["cost_shift"]
        # What x falls short of any row by is charged at a little over that row's price.
        forfeit = np.where(
            self._hard, 1.5 * charged + 0.1 * relaxation.usual_price[:, None], weight
        )
        value = (forfeit * z).sum(axis=0) + rate * (relaxation.cost @ x - self._targets["budget"])
        value += count_price * (
            x.sum(axis=0) - np.where(count_price > 0, lanes["most"], lanes["fewest"])
        )

        balance, cut_prices = _finite(lanes["balance"]).clip(1e-2, 1e2), y[len(part.points) :].T
        starts = [
            WarmStart(
                x=x[:, k].copy(),
                y=prices[:, k].copy(),
                cut_ids=part.cut_ids[in_use],
                cut_prices=cut_prices[k, in_use],
                rate=rate[k],
                count_price=count_price[k],
                balance=balance[k],
                steps_done=lanes["steps_done"][k],
            )
            for k, in_use in enumerate(cut_prices > LEAST_CUT_PRICE * self._usual_price)
        ]
        return Relaxed(
            profit=profit.T,
            price_sum=priced - np.where(self._hard, 0, excess).sum(axis=0),
            # A cut charges its points at most twice what that cut adds to `priced`.
            magnitude=3 * priced,
            length=4 * len(y) + len(x) + len(weight),
            rate=rate,
            general_price_sum=priced
            - excess.sum(axis=0)
            + (0 if len(part.sites) == len(x) else np.nan),
            lost=np.zeros(count),
            x=x.T,
            value=value,
            starts=starts,
            work=np.full(count, (PACK_WORK + self.step_work * (self._steps + PACK_STEPS)) / count),
            steps=self._steps * count,
            z=z.T,
            surplus=(cover + z - 1).T,
        )
