"""Primal-dual steps on all lanes at once, in array code. kernels/primal_dual.h is the fused form.

These are PDHG steps with reflected Halpern averaging and restarts. Arrays have one column a lane.
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import FREE, INFINITY, OPEN, ZERO, to_host
from .matrix import Matrix
from .program import LANE, LAST, PLAIN, Iterate, Program

# The same constants, with their reasons, head kernels/primal_dual.h.
SUFFICIENT = 0.04
NECESSARY = 0.64
LONGEST_EPOCH = 0.36
MOST_REBALANCE = 9.0


class PrimalDual:
    def __init__(self, xp: ModuleType, program: Program) -> None:
        self.xp, self.program, self.matrix = xp, program, Matrix(xp, program.rows)
        fields = xp.asarray(program.lane_fields())
        self.lane = lane = {name: fields[k : k + 1] for k, name in enumerate(LANE.names or ())}
        terms = xp.asarray(program.column_terms)
        self.objective, cost, self.counts, self.x_step = (terms[:, k : k + 1] for k in range(4))
        self.cost = cost - lane["cost_shift"] * self.counts
        terms = xp.asarray(program.row_terms)
        self.need, weight, row_step = (terms[:, k : k + 1] for k in range(3))
        # A point that alone outweighs what may be missed must be covered.
        self.most = xp.where(weight > lane["may_miss"], INFINITY, weight)
        self.low, self.high = (
            xp.asarray((program.states >= state).astype(np.float32)) for state in (OPEN, FREE)
        )
        # The prices of the budget and of the count are the last two rows of y.
        self.x, y = (xp.asarray(own.astype(np.float32)) for own in (program.x, program.y))
        self.y = xp.concatenate([y, lane["rate"], lane["count_price"]])
        self.y_step = xp.concatenate([row_step + 0 * y, lane["rate_step"], lane["count_step"]])
        self.x_anchor, self.y_anchor = self.x, self.y

    def _next(self) -> tuple[DeviceArray, DeviceArray]:
        xp, lane, x, y = self.xp, self.lane, self.x, self.y
        reduced = self.objective + y[-2:-1] * self.cost + y[-1:] * self.counts
        reduced -= self.matrix.transposed_times(y[:-2])
        next_x = xp.minimum(
            xp.maximum(x - self.x_step / lane["balance"] * reduced, self.low), self.high
        )
        reflected, step = 2 * next_x - x, self.y_step * lane["balance"]
        prices = y[:-2] + step[:-2] * (self.need - self.matrix.times(reflected))
        spent, count = (
            (own * reflected).sum(axis=0, keepdims=True) for own in (self.cost, self.counts)
        )
        rate = y[-2:-1] + step[-2:-1] * (spent - lane["budget"])
        above, below = (y[-1:] + step[-1:] * (count - lane[name]) for name in ("most", "fewest"))
        count_price = xp.maximum(above, ZERO) + xp.minimum(below, ZERO)
        prices = xp.minimum(xp.maximum(prices, ZERO), self.most)
        return next_x, xp.concatenate([prices, xp.maximum(rate, ZERO), count_price])

    def _distance(self, change: DeviceArray, step: DeviceArray) -> DeviceArray:
        return self.xp.where(step > 0, change**2 / step, ZERO).sum(axis=0, keepdims=True)

    def _review(self, x: DeviceArray, y: DeviceArray, restarts: DeviceArray) -> None:
        """At a restart, evens out how far x and y move. Otherwise decides whether one is due."""
        xp, lane = self.xp, self.lane
        x_moved, y_moved = (
            self._distance(x - self.x_anchor, self.x_step),
            self._distance(y - self.y_anchor, self.y_step),
        )
        change = (xp.sqrt(y_moved / x_moved) / lane["balance"]).clip(
            1 / MOST_REBALANCE, MOST_REBALANCE
        )
        rebalances = restarts & (xp.minimum(x_moved, y_moved) > 1e-14)
        balance = xp.where(rebalances, lane["balance"] * xp.sqrt(change), lane["balance"])
        residual = balance * self._distance(x - self.x, self.x_step)
        residual += self._distance(y - self.y, self.y_step) / balance
        first = xp.where(lane["first_residual"] > 0, lane["first_residual"], residual)
        enough = xp.where(residual > lane["last_residual"], NECESSARY * first, SUFFICIENT * first)
        due = (residual < enough) | (lane["age"] >= LONGEST_EPOCH * lane["steps_done"])
        lane.update(
            balance=balance, last_residual=residual, restarts=(due & ~restarts).astype(np.float32)
        )
        lane.update(
            first_residual=xp.where(restarts, residual, first),
            age=xp.where(restarts, ZERO, lane["age"]),
        )

    def run(self, out_of_time: Callable[[], bool]) -> Iterate:
        xp, lane = self.xp, self.lane
        for kind in self.program.step_kinds(out_of_time):
            (x, y), pull = self._next(), 1 / (lane["age"] + 2)
            averaged = [
                (reflected := 2 * new - old) + pull * (anchor - reflected)
                for new, old, anchor in ((x, self.x, self.x_anchor), (y, self.y, self.y_anchor))
            ]
            lane.update(age=lane["age"] + 1, steps_done=lane["steps_done"] + 1)
            if kind != PLAIN:
                restarts = (lane["restarts"] > 0) | (kind == LAST)
                self._review(x, y, restarts)
                averaged = [
                    xp.where(restarts, *pair) for pair in zip((x, y), averaged, strict=True)
                ]
                self.x_anchor, self.y_anchor = (
                    xp.where(restarts, x, self.x_anchor),
                    xp.where(restarts, y, self.y_anchor),
                )
            self.x, self.y = averaged
        lane.update(rate=self.y[-2:-1], count_price=self.y[-1:])
        results = to_host(xp.concatenate([self.x, self.y[:-2], *lane.values()]))
        return Iterate.of(*np.split(results, np.cumsum([len(self.x), len(self.y) - 2])))
