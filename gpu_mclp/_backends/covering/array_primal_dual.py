"""Primal-dual steps on all lanes at once, in array code. kernels/primal_dual.h is the fused form.

These are PDHG steps with reflected Halpern averaging and restarts. With the program's matrix A,
the step sizes τ and σ and a lane's balance ω, a step is

    x'  =  x − τ / ω (objective + rate × cost + count_price − Aᵀ y),   within the site's state
    y'  =  y + σ ω (need − A (2 x' − x)),                             within [0, weight]
    z   ←  r + (anchor − r) / (age + 2),   where r = 2 z' − z, for z = x and for z = y

The rate, the count's price and the prices of any side rows move like y, but are paid by x.
A restart takes z' itself, and makes it the anchor.
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import FREE, INFINITY, OPEN, ZERO, to_host, upload
from ..tuning import PRIMAL_DUAL
from .matrix import Matrix
from .program import LANE, LAST, PLAIN, Iterate, Program

# The rows of y: the prices of the program's rows and side rows, of the budget and of the count.
_PRICES, _RATE, _COUNT = slice(None, -2), slice(-2, -1), slice(-1, None)


def _columns(matrix: DeviceArray) -> list[DeviceArray]:
    return [matrix[:, k : k + 1] for k in range(matrix.shape[1])]


def _halpern(
    stepped: DeviceArray, before: DeviceArray, anchor: DeviceArray, pull: DeviceArray
) -> DeviceArray:
    """The reflected step, drawn towards where the epoch started."""
    reflected = 2 * stepped - before
    return reflected + pull * (anchor - reflected)


class PrimalDual:
    """The iterates of a program, in float32 and with one column for each lane.

    x has shape (columns, lanes), y (rows + 2, lanes), and each field in `lane` (1, lanes).
    """

    def __init__(self, xp: ModuleType, program: Program) -> None:
        self.xp = xp
        self.program = program
        self.matrix = Matrix(xp, program.rows)
        fields = upload(xp, program.lane_fields())
        self.lane = lane = {name: fields[k : k + 1] for k, name in enumerate(LANE.names or ())}
        self.objective, cost, self.is_site, self.x_step = _columns(upload(xp, program.column_terms))
        self.need, weight, row_step = _columns(upload(xp, program.row_terms))
        self.cost = cost - lane["cost_shift"] * self.is_site
        # A point that alone outweighs what may be missed must be covered.
        self.highest_price = xp.where(weight > lane["may_miss"], INFINITY, weight)
        self.lowest_x = upload(xp, (program.states >= OPEN).astype(np.float32))
        self.highest_x = upload(xp, (program.states >= FREE).astype(np.float32))
        self.x = upload(xp, program.x.astype(np.float32))
        self.covering_rows, self.side_rows = slice(len(program.rows)), slice(len(program.rows), -2)
        if side := program.side:
            self.side_matrix = Matrix(xp, side.columns())
            self.coefficient, self.side_limit, side_step = (
                upload(xp, own.astype(np.float32)[:, None])
                for own in (side.coefficient, side.limit, side.step)
            )
            row_step = xp.concatenate([row_step, side_step])
        prices = upload(xp, program.prices.astype(np.float32))
        self.y = xp.concatenate([prices, lane["rate"], lane["count_price"]])
        price_step = row_step + xp.zeros_like(prices)
        self.y_step = xp.concatenate([price_step, lane["rate_step"], lane["count_step"]])
        self.x_anchor, self.y_anchor = self.x, self.y

    def _next(self) -> tuple[DeviceArray, DeviceArray]:
        """x' and y'."""
        xp, lane, x, y = self.xp, self.lane, self.x, self.y
        reduced_cost = self.objective + y[_RATE] * self.cost + y[_COUNT] * self.is_site
        rows, side = self.covering_rows, self.side_rows
        reduced_cost -= self.matrix.transposed_times(y[rows])
        if self.program.side:
            reduced_cost += self.coefficient * self.side_matrix.transposed_times(y[side])
        next_x = x - self.x_step / lane["balance"] * reduced_cost
        next_x = xp.minimum(xp.maximum(next_x, self.lowest_x), self.highest_x)

        reflected = 2 * next_x - x
        step = self.y_step * lane["balance"]
        prices = y[rows] + step[rows] * (self.need - self.matrix.times(reflected))
        prices = xp.minimum(xp.maximum(prices, ZERO), self.highest_price)
        if self.program.side:
            excess = self.side_matrix.times(self.coefficient * reflected) - self.side_limit
            prices = xp.concatenate([prices, xp.maximum(y[side] + step[side] * excess, ZERO)])
        spent = (self.cost * reflected).sum(axis=0, keepdims=True)
        rate = xp.maximum(y[_RATE] + step[_RATE] * (spent - lane["budget"]), ZERO)
        count = (self.is_site * reflected).sum(axis=0, keepdims=True)
        above = y[_COUNT] + step[_COUNT] * (count - lane["most"])
        below = y[_COUNT] + step[_COUNT] * (count - lane["fewest"])
        count_price = xp.maximum(above, ZERO) + xp.minimum(below, ZERO)
        return next_x, xp.concatenate([prices, rate, count_price])

    def _distance(self, change: DeviceArray, step: DeviceArray) -> DeviceArray:
        """Σ change² / step: the squared length in the norm that the step sizes define."""
        return self.xp.where(step > 0, change**2 / step, ZERO).sum(axis=0, keepdims=True)

    def _review(self, x: DeviceArray, y: DeviceArray, restarts: DeviceArray) -> None:
        """At a restart, evens out how far x and y move. Otherwise decides whether one is due."""
        xp, lane = self.xp, self.lane
        x_moved = self._distance(x - self.x_anchor, self.x_step)
        y_moved = self._distance(y - self.y_anchor, self.y_step)
        change = xp.sqrt(y_moved / x_moved) / lane["balance"]
        change = change.clip(1 / PRIMAL_DUAL.most_rebalance, PRIMAL_DUAL.most_rebalance)
        rebalances = restarts & (xp.minimum(x_moved, y_moved) > 1e-14)  # less is only rounding
        balance = xp.where(rebalances, lane["balance"] * xp.sqrt(change), lane["balance"])

        residual = balance * self._distance(x - self.x, self.x_step)
        residual += self._distance(y - self.y, self.y_step) / balance
        first = xp.where(lane["first_residual"] > 0, lane["first_residual"], residual)
        enough = xp.where(
            residual > lane["last_residual"],
            PRIMAL_DUAL.necessary * first,
            PRIMAL_DUAL.sufficient * first,
        )
        due = (residual < enough) | (lane["age"] >= PRIMAL_DUAL.longest_epoch * lane["steps_done"])
        lane.update(
            balance=balance,
            first_residual=xp.where(restarts, residual, first),
            last_residual=residual,
            restarts=(due & ~restarts).astype(np.float32),
            age=xp.where(restarts, ZERO, lane["age"]),
        )

    def run(self, out_of_time: Callable[[], bool]) -> Iterate:
        """Ends with a restart, so that x and y are within their limits."""
        xp, lane = self.xp, self.lane
        for kind in self.program.step_kinds(out_of_time):
            next_x, next_y = self._next()
            pull = 1 / (lane["age"] + 2)
            x = _halpern(next_x, self.x, self.x_anchor, pull)
            y = _halpern(next_y, self.y, self.y_anchor, pull)
            lane.update(age=lane["age"] + 1, steps_done=lane["steps_done"] + 1)
            if kind != PLAIN:
                restarts = (lane["restarts"] > 0) | (kind == LAST)
                self._review(next_x, next_y, restarts)
                x = xp.where(restarts, next_x, x)
                y = xp.where(restarts, next_y, y)
                self.x_anchor = xp.where(restarts, next_x, self.x_anchor)
                self.y_anchor = xp.where(restarts, next_y, self.y_anchor)
            self.x, self.y = x, y
        lane.update(rate=self.y[_RATE], count_price=self.y[_COUNT])
        prices = self.y[_PRICES]
        joined = to_host(xp.concatenate([self.x, prices, *lane.values()]))
        return Iterate.of(*np.split(joined, np.cumsum([len(self.x), len(prices)])))
