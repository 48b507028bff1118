"""Bounds by primal-dual iterations: some nodes of one subproblem, as the lanes of one program."""

from dataclasses import replace

import numpy as np

from ....._backends.covering.program import LANE, Iterate, Program
from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._base.sets import Sets
from ....._base.types import Array
from ..tuning import CUTS, PACKS
from .conditions import NO_ROW, Conditions
from .merging import MergedRows
from .relaxation import Relaxation, Relaxed, RowPrices, WarmStart, cutoff_rate
from .side_rows import Scales, scaled_down, with_side_rows
from .sifting import submatrix

_DEAREST = 1e15  # of a cost in the iterations, so that float32 has room
_MOST_PRICES = 1e4  # times all weight, to start from
_TINY = 1e-12  # keeps a divisor from 0


def _finite(values: Array) -> Array:
    """Iterations that overflowed count for nothing."""
    return np.where(np.isfinite(values), values, 0)


def _iteration_work(rows: Sets) -> int:
    """Two products with the matrix, and an update of each column and row."""
    return 2 * len(rows.members) + 20 * (len(rows) + rows.width)


class Pack:
    """Turns nodes into a `Program` for the engine, and its last iterate into their results.

    The program may leave out rows and sites to save time. The results never do: they give every
    usable site's profit at the final prices, in float64, so the bounds hold for the whole nodes.

    Arrays of two dimensions have one column a lane.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        targets: Array,
        states: Array,
        starts: list[WarmStart],
        all_sites: bool,
    ) -> None:
        """`states` has shape (nodes, sites). `all_sites` asks for closed sites' profits too."""
        self._relaxation, self._targets, self._states = relaxation, targets, states.T
        self._is_full_cover = relaxation.subproblem.must_cover_all
        self._exact_sums = relaxation.engine.exact_sums
        self._must_cover = relaxation.weight[:, None] > targets["may_miss"]
        """Points that alone outweigh what a lane may miss."""
        self._conditions = conditions = relaxation.conditions
        if conditions:
            self._must_cover |= (relaxation.weight > conditions.may_miss())[:, None]
            none = np.zeros(len(conditions))
            given = [none if own.side_prices is None else own.side_prices for own in starts]
            self._side_prices = np.array(given).T
        x = np.array([start.x for start in starts]).T
        self._x = np.where(self._states == FREE, x, self._states == OPEN).astype(np.float32)
        self._lanes = np.zeros(len(targets), LANE)
        for name in ("rate", "count_price", "balance", "steps_done"):
            self._lanes[name] = [getattr(start, name) for start in starts]
        for name in ("budget", "fewest", "most", "may_miss"):
            self._lanes[name] = targets[name]

        # A lane with no rate has had no primal-dual visit, and its prices are too rough to sift by.
        sifts = relaxation.entries > PACKS.sift_above and not np.isnan(self._lanes["rate"]).any()
        usable = (self._states != CLOSED).any(axis=1) | all_sites
        matrix = submatrix(relaxation, starts, self._x, self._must_cover, usable, sifts)
        self._matrix = matrix
        profit = self._exact_sums(matrix.columns, matrix.y)[: len(matrix.sites)]
        if conditions:
            profit -= conditions.site_charges(self._side_prices)[matrix.sites]
        in_play = self._price_budget_and_count(profit) | (not sifts)

        self._sites, self._columns, self._rows = matrix.sites, matrix.columns, matrix.rows
        """Of the program: the submatrix without the sites that sit out."""
        if 0 < in_play.mean() < PACKS.worth_sifting:
            kept = np.append(in_play, np.ones(len(matrix.with_z), bool))
            self._sites = matrix.sites[in_play]
            self._columns = matrix.columns.take(np.flatnonzero(kept))
            self._rows = matrix.rows.only(kept)
        self.iteration_work = _iteration_work(self._rows)

    def _price_budget_and_count(self, profit: Array) -> Array:
        """Chooses which of the two rows each lane prices. Returns the sites that nearly pay.

        Where the free sites cost the same, the count says all that the budget does, and rounds
        down. In a full cover, cost is the objective and no row.
        """
        targets, lanes, sites = self._targets, self._lanes, self._matrix.sites
        cost, states = self._relaxation.cost[sites, None], self._states[sites]
        cheapest = np.where(states == FREE, cost, np.inf).min(axis=0)
        dearest = np.where(states == FREE, cost, 0).max(axis=0)
        is_even = (cheapest == dearest) & (not self._is_full_cover)
        self._prices_budget = ~is_even & (not self._is_full_cover)
        self._prices_count = is_even | targets["count_binds"]
        if self._is_full_cover:
            lanes["rate"] = 1
        elif np.isnan(lanes["rate"]).any():
            guess = cutoff_rate(profit.T, cost.T, (states != CLOSED).T, targets["budget"])
            lanes["rate"] = np.where(np.isnan(lanes["rate"]), guess, lanes["rate"])
        # At even costs, what the rate charged each site passes to the price of the count.
        lanes["count_price"] += is_even * lanes["rate"] * cheapest
        lanes["count_price"] *= self._prices_count
        lanes["rate"] *= ~is_even
        charge = lanes["rate"] * cost + lanes["count_price"]

        # With a set count only differences in cost matter. Taking the least cost out of each keeps
        # the two rows far from parallel, which the iterations need.
        has_set_count = targets["count_binds"] & (targets["fewest"] == targets["most"])
        lanes["cost_shift"] = (self._prices_budget & has_set_count) * cheapest
        lanes["budget"] = np.minimum(lanes["budget"] - lanes["cost_shift"] * targets["most"], 1e30)
        lanes["count_price"] += lanes["rate"] * lanes["cost_shift"]
        lanes["rate"] *= self._prices_budget
        nearly_pays = (profit >= charge - PACKS.dormant * np.abs(charge)) & (states == FREE)
        in_play = (nearly_pays | (self._x[sites] > 0)).any(axis=1)
        moves = self._relaxation.subproblem.model.moves
        return np.asarray(in_play | moves.is_existing[sites] if moves else in_play)

    def _step_sizes(self, x: Array, free: Array, cost: Array) -> tuple[Array, Array]:
        """Of the columns and of the rows. Sets those of the budget and the count in the lanes.

        By Pock and Chambolle's rule, any positive scales s of the columns and t of the rows give
        stable steps τ_j = s_j / Σ_i a_ij t_i and σ_i = t_i / Σ_j a_ij s_j. Scales that are near the
        solution's own values give long ones.
        """
        relaxation, lanes, matrix, sites = self._relaxation, self._lanes, self._matrix, len(cost)
        least = relaxation.subproblem.model.least_weight * relaxation.subproblem.weight_scale
        most = np.inf if self._is_full_cover else lanes["may_miss"].max() + least
        self._usual_price = np.minimum(relaxation.usual_price, most).mean()
        floors = np.repeat(
            [PACKS.point_floor, PACKS.cut_floor], [len(matrix.points), len(matrix.cut_ids)]
        )
        row_scale = matrix.y.mean(axis=1, dtype=float) + floors * self._usual_price
        if moves := relaxation.subproblem.model.moves:  # an existing site moves by closing
            is_existing = np.flatnonzero(moves.is_existing[self._sites])
            x = x.copy()
            x[is_existing] = 1 - x[is_existing]
        column_scale = np.sqrt((x * free).mean(axis=1, dtype=float)) + PACKS.column_floor
        column_load = self._columns.sums(row_scale)

        # The budget and the count are rows too, with every site in them.
        site_scale, free = column_scale[:sites], free[:sites]
        dense_scale = PACKS.dense_share * column_load[:sites].mean() + _TINY
        if self._prices_budget.any():
            paid = np.abs(cost[:, None] - lanes["cost_shift"]) * free * self._prices_budget
            all_paid = np.maximum(site_scale @ paid, _TINY)
            usual_paid = all_paid / np.maximum(site_scale @ free, PACKS.column_floor)
            lanes["rate_step"] = self._prices_budget * dense_scale / (usual_paid * all_paid)
            column_load[:sites] += dense_scale * (paid / usual_paid).max(axis=1)
        if self._prices_count.any():
            lanes["count_step"] = self._prices_count * dense_scale / site_scale.sum()
            column_load[:sites] += dense_scale
        row_load = np.maximum(self._rows.sums(column_scale), PACKS.column_floor)
        self._scales = Scales(column_scale, row_scale, dense_scale)
        return column_scale / np.maximum(column_load, _TINY), row_scale / row_load

    def program(self, iterations: int) -> Program:
        matrix, sites, weight = self._matrix, self._sites, self._relaxation.weight
        self._iterations = iterations
        x = np.vstack([self._x[sites], matrix.z])
        z_states = np.where(self._must_cover[matrix.with_z], CLOSED, FREE)
        states = np.vstack([self._states[sites], z_states])
        cost = np.minimum(self._relaxation.cost[sites], _DEAREST)

        column_terms = np.zeros((len(x), 4), np.float32)
        objective, in_budget, in_count, column_step = column_terms.T
        (objective if self._is_full_cover else in_budget)[: len(sites)] = cost
        in_count[: len(sites)] = 1
        objective[len(sites) :] = weight[matrix.with_z]

        row_terms = np.full((len(matrix.y), 3), np.inf, np.float32)
        need, price_cap, row_step = row_terms.T
        need[:] = matrix.need
        price_cap[: len(matrix.points)] = weight[matrix.points]
        column_step[:], row_step[:] = self._step_sizes(x, states == FREE, cost)
        program = Program(
            columns=self._columns,
            rows=self._rows,
            column_terms=column_terms,
            row_terms=row_terms,
            states=states,
            x=x,
            y=matrix.y,
            lanes=self._lanes,
            steps=iterations,
        )
        if self._conditions:
            program = self._under_conditions(program, self._conditions)
        else:
            self._merged = MergedRows.of(program)
            program = self._merged.program if self._merged else program
        self._work = PACKS.host_work + self.iteration_work * PACKS.host_iterations
        self._work += iterations * _iteration_work(program.rows)
        return program

    def _under_conditions(self, program: Program, conditions: Conditions) -> Program:
        """A floor's price μ raises its points' caps 1 + μ times. Rows are merged without that."""
        matrix, weight, scales = self._matrix, self._relaxation.weight, self._scales
        floor_of_point = conditions.row_of_point.copy()
        of_columns = (
            np.append(conditions.row_of_site[self._sites], floor_of_point[matrix.with_z]),
            np.append(conditions.site_coefficient[self._sites], weight[matrix.with_z]),
        )
        floor_of_point[matrix.with_z] = NO_ROW
        floor_of_row = np.append(
            floor_of_point[matrix.points], np.full(len(matrix.cut_ids), NO_ROW)
        )
        self._floor_of_row = floor_of_row
        plain = program.y / (1 + conditions.at(floor_of_row, self._side_prices))
        self._merged = MergedRows.of(replace(program, y=plain.astype(np.float32)), floor_of_row)
        if merged := self._merged:
            floor_of_row, scales = (
                floor_of_row[merged.first],
                scales._replace(row=np.bincount(merged.merged_row, scales.row)),
            )
            y = merged.program.y * (1 + conditions.at(floor_of_row, self._side_prices))
            program = replace(merged.program, y=y.astype(np.float32))
        cover = self._exact_sums(program.rows, program.x)
        return with_side_rows(
            program, conditions, self._side_prices, of_columns, floor_of_row, cover, scales
        )

    def _prices_of_rows(self, y: Array, side_prices: Array) -> Array:
        """From those of the program, whose rows may be merged."""
        if self._merged is None:
            return y
        if not self._conditions:
            return _finite(self._merged.prices_of_rows(y)).clip(0)
        raised = 1 + self._conditions.at(self._floor_of_row, side_prices)
        plain = self._merged.prices_of_rows(y / raised[self._merged.first])
        return _finite((plain * raised).astype(np.float32)).clip(0)

    def result(self, iterate: Iterate) -> Relaxed:
        """The terms of each lane's bound at the iterate's prices, on the whole model."""
        relaxation, matrix, lanes = self._relaxation, self._matrix, iterate.lanes
        y, weight = _finite(iterate.y).clip(0), relaxation.weight[:, None]
        conditions, side_prices = self._conditions, np.zeros((0, len(lanes)))
        if conditions:
            y, side_prices = y[: -len(conditions)], y[-len(conditions) :].astype(float)
            weight = conditions.point_weights(relaxation.weight, side_prices)
        y = self._prices_of_rows(y, side_prices)
        prices = np.zeros(self._must_cover.shape, np.float32)
        prices[matrix.points] = y[: len(matrix.points)]
        # A column earns the prices of all its rows: a site its profit, and a z its point's charge.
        earned = self._exact_sums(matrix.columns, y)
        profit, charged = np.zeros(self._states.shape), prices.astype(float)
        profit[matrix.sites] = earned[: len(matrix.sites)]
        charged[matrix.with_z] = earned[len(matrix.sites) :]
        # Where a point is charged more than its weight, the relaxation leaves it uncovered.
        excess = np.maximum(charged - weight, 0)
        priced_needs = matrix.need @ y.astype(float)
        # A cut charges its points at most twice what that cut adds to `priced_needs`.
        magnitude = 3 * priced_needs
        if conditions:
            charges = conditions.site_charges(side_prices)
            profit -= charges
            priced_needs = priced_needs - conditions.limit @ side_prices
            magnitude += np.abs(conditions.limit) @ side_prices + np.abs(charges).sum(axis=0)
        general_price_sum = priced_needs - excess.sum(axis=0)
        if len(matrix.sites) < len(profit):
            general_price_sum[:] = np.nan

        x = (self._states == OPEN).astype(np.float32)
        z = np.zeros(prices.shape, np.float32)
        x[self._sites], z[matrix.with_z] = np.split(
            _finite(iterate.x[: len(self._columns)]).clip(0, 1), [len(self._sites)]
        )
        cover = self._exact_sums(relaxation.subproblem.model.covered_by, x)
        z = np.maximum(z, 1 - cover)
        rate = np.ones(len(lanes)) if self._is_full_cover else _finite(lanes["rate"]).clip(0)
        count_price = _finite(lanes["count_price"]) - rate * lanes["cost_shift"]
        primal_value = self._primal_value(x, z, charged, weight, rate, count_price)
        starts = self._starts(lanes, x, prices, y[len(matrix.points) :], rate, count_price)
        if conditions:
            primal_value += (charges * x).sum(axis=0) - conditions.limit @ side_prices
            most = _MOST_PRICES * (relaxation.weight.sum() + 1)
            starts = [
                scaled_down(replace(start, side_prices=mu), most)
                for start, mu in zip(starts, side_prices.T, strict=True)
            ]

        return Relaxed(
            profit=profit.T,
            price_sum=priced_needs - np.where(self._must_cover, 0, excess).sum(axis=0),
            magnitude=magnitude,
            length=4 * len(y) + len(x) + len(weight) + len(side_prices),
            rate=rate,
            general_price_sum=general_price_sum,
            lost=np.zeros(len(lanes)),
            x=x.T,
            primal_value=primal_value,
            starts=starts,
            work=np.full(len(lanes), self._work / len(lanes)),
            iterations=self._iterations * len(lanes),
            z=z.T,
            surplus=(cover + z - 1).T,
            row_prices=RowPrices(prices, matrix.cut_ids, y[len(matrix.points) :], side_prices),
        )

    def _primal_value(
        self, x: Array, z: Array, charged: Array, weight: Array, rate: Array, count_price: Array
    ) -> Array:
        """Σ h z, with whatever x breaks a row by charged at that row's price, or a little over."""
        relaxation = self._relaxation
        forfeit = 1.5 * charged + 0.1 * relaxation.usual_price[:, None]
        forfeit = np.where(self._must_cover, forfeit, weight)
        overspent = relaxation.cost @ x - self._targets["budget"]
        count = np.where(count_price > 0, self._targets["most"], self._targets["fewest"])
        return (forfeit * z).sum(axis=0) + rate * overspent + count_price * (x.sum(axis=0) - count)

    def _starts(
        self,
        lanes: Array,
        x: Array,
        prices: Array,
        cut_prices: Array,
        rate: Array,
        count_price: Array,
    ) -> list[WarmStart]:
        balance = _finite(lanes["balance"]).clip(1e-2, 1e2)
        in_use = cut_prices > CUTS.least_price * self._usual_price
        return [
            WarmStart(
                x=x[:, lane].copy(),
                y=prices[:, lane].copy(),
                cut_ids=self._matrix.cut_ids[in_use[:, lane]],
                cut_prices=cut_prices[in_use[:, lane], lane],
                rate=rate[lane],
                count_price=count_price[lane],
                balance=balance[lane],
                steps_done=lanes["steps_done"][lane],
            )
            for lane in range(len(lanes))
        ]
