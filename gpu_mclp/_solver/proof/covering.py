"""Prices with no transport cost, from the covering search's own iterations and cuts."""

from dataclasses import replace
from functools import partial
from time import monotonic

import numpy as np

from ..._backends.backend import Backend
from ..._base.hilbert import hilbert_order
from ..._base.sets import Sets
from ..._base.types import Array
from ..._model.costs import Costs, overstated
from ..._verify import CLOSED, FREE, SPLIT_COUNT, Box, Prices
from ..prepare.covering import Covering, Districts
from ..prepare.moves import Moves
from ..search.branching import rank_sites
from ..search.covering.bounds.bounding import Bounding
from ..search.covering.bounds.expansion import Expansion, splits_by_count
from ..search.covering.bounds.nodes import NODE, Rows, root_rows
from ..search.covering.bounds.relaxation import Relaxed, RowPrices
from ..search.covering.subproblem import Subproblem
from ..search.covering.tuning import NODES, PACKS
from ..search.forest import TREE
from .exact import BUDGET, CAP, MUST_STAY, Exact
from .guide import Advice, Guide, Node
from .tree import Split


def _model(exact: Exact, site_xy: Array | None) -> tuple[Covering, Array]:
    """On the checker's groups and whole costs, with the group of each of its points.

    The sites that are always open are left out, since no group has one.
    """
    problem, coverage, file = exact.problem, exact.coverage, exact.problem.file
    sites = np.flatnonzero(~(problem.always_open | file.forbidden))
    sites = sites if site_xy is None else sites[hilbert_order(site_xy[sites])]
    number = np.zeros(problem.sites, np.int32)
    number[sites] = np.arange(len(sites))
    lists = exact.sites_of_groups
    # Neighbours side by side, for the kernels' tiles.
    groups = np.argsort(lists.sums(number + 0.0) / lists.sizes, kind="stable")
    lists = lists.take(groups)
    covers = Sets.from_pairs(number[lists.members], lists.owners(), (len(sites), len(groups)))
    cost, weight = exact.money.fixed / exact.money.parts, coverage.weight[groups].astype(float)
    model = Covering(sites, cost[sites], covers, weight, None, sites[:0], Costs.of(cost, False))
    most_new = file.max_sites - np.count_nonzero(problem.always_open & ~file.exists)
    district, may_miss = coverage.region[groups] - 1, coverage.may_miss[1:].astype(float)
    if np.any(np.bincount(district, weight, len(may_miss)) > may_miss):
        model = replace(model, districts=Districts(district, may_miss))
    if file.move:
        model = replace(model, moves=Moves(file.exists[sites], file.move, most_new))
    elif most_new < len(sites):
        model = replace(model, most=most_new)
    model = model.restricted(np.arange(len(sites)), np.ones(len(groups), bool))
    return model.without_dominated_sites(), groups


def _better_sites(exact: Exact, model: Covering) -> Array:
    """The model's own, and the cheapest site in the place of each that covers nothing."""
    file, cost, better = exact.problem.file, exact.money.fixed, np.arange(exact.problem.sites)
    for dropped, kept in model.replaced:
        better[dropped] = kept
    is_kept = (better == np.arange(len(better))) & ~file.forbidden
    is_idle = is_kept & ~exact.problem.always_open & ~file.exists
    is_idle[model.sites] = False
    better[is_idle] = np.flatnonzero(is_kept)[np.lexsort((is_idle[is_kept], cost[is_kept]))[0]]
    return better


class CoveringGuide(Guide):
    """It is also the `Subproblems` of its `Bounding`: one, with no other budgets to bound."""

    def __init__(self, exact: Exact, backend: Backend, seed: int, site_xy: Array | None) -> None:
        self._exact, self._engine = exact, backend.covering_engine()
        model, self._groups = _model(exact, site_xy)
        exact.better, self.sites = _better_sites(exact, model), model.sites
        self.width = self._engine.lanes * self._engine.programs
        may_miss = float(exact.coverage.may_miss[0])
        is_plain = not model.has_conditions and model.most == np.inf
        self._is_full_cover = is_plain and may_miss < model.least_weight and any(model.cost)
        if self._is_full_cover:
            model, may_miss = replace(model, weight=np.ones(len(model.weight))), 0
        self.subproblems = Subproblem.of_parts(
            [model] * bool(len(model.sites)), self._is_full_cover
        )
        self._bounding = Bounding(self._engine, self, seed, cuts_floors=False)
        paid = exact.money.fixed[exact.problem.always_open].astype(object).sum()
        self._tree = np.zeros(1, TREE)
        self._tree["limit"] = max(exact.money.limit - paid, 0) / exact.money.parts
        self._tree["level"] = model.total - may_miss
        self._row_of_cut: dict[int, int] = {}
        """From the pool's ids to the checker's rows."""
        self._work = 0.0

    def open_limits(self, subproblem: int) -> Array:
        return np.zeros(0)

    def root(self) -> Array:
        if not self.subproblems:
            return np.zeros(1, NODE)
        first, bound = np.zeros(1, int), np.array([self.subproblems[0].model.total])
        return root_rows(self.subproblems, self._tree, first, bound, len(self.sites)).nodes

    def make_child(self, node: Node, split: Split, is_second: bool) -> None:
        super().make_child(node, split, is_second)
        node.record["count_binds"] |= split.step == SPLIT_COUNT

    def visit(self, nodes: list[Node], slots: Array, seconds: float) -> list[Advice]:
        self._engine.deadline, (subproblem,) = monotonic() + seconds, self.subproblems
        if self._work > NODES.restart_after_packs * max(
            PACKS.host_work, self._bounding.pack_work(0)
        ):
            for node in nodes:  # subgradient iterations have had their chance
                node.record["visits"] *= node.record["uses_primal_dual"]
                node.record["uses_primal_dual"] = True
        order = np.argsort([node.record["uses_primal_dual"][0] for node in nodes], kind="stable")
        records, states = self.records_and_states([nodes[row] for row in order])
        rows = Rows.of(self.subproblems, self._tree, records, states)
        # The model would round the budget down to the grain of its own sites alone.
        budget = min(self._tree["limit"][0], subproblem.model.cost.sum())
        rows.budget[:] = overstated(budget) * subproblem.cost_scale
        ascents = int(np.count_nonzero(~records["uses_primal_dual"]))
        lanes = self._engine.lanes
        batches = [slice(0, ascents)] * bool(ascents)
        batches += [slice(first, first + lanes) for first in range(ascents, len(nodes), lanes)]
        pool = self._bounding.relaxation_of(0).cuts
        cuts = pool.ids, pool.rows  # as they are before the visit renews them
        outcome = self._bounding.run(rows, batches, slots)
        self._work += records["work"].sum()

        expansion, width = outcome.expansion, self._split_width(len(nodes))
        boxes = [nodes[position].box for position in order]
        lanes_of = [(result, lane) for result in outcome.results for lane in range(len(result.x))]
        advice = [
            Advice(
                [self._prices(boxes[row], result, lane, expansion.rate[row], cuts)],
                again=bool(expansion.again[row] and expansion.alive[row]),
                is_refuted=not expansion.alive[row],
                splits=partial(self._splits, boxes[row], rows, expansion, row, width),
            )
            for row, (result, lane) in enumerate(lanes_of)
        ]
        return [advice[row] for row in np.argsort(order)]

    def _split_width(self, nodes: int) -> int:
        return int(np.clip(self.width / nodes // 3, 1, NODES.widest_split))

    def _splits(
        self, box: Box, rows: Rows, expansion: Expansion, row: int, width: int
    ) -> list[Split]:
        own, free = slice(row, row + 1), box.state[None, self.sites] == FREE
        x, width = expansion.x[own], width if rows.nodes["uses_primal_dual"][row] else 1
        if box.fewest < box.most and splits_by_count(rows.nodes[own], x, free, rows.cost[own])[0]:
            return self.by_count(box, np.floor(x.sum()))
        score, widths = rank_sites(x, free, expansion.profit[own], width)
        return self.by_sites(box, score[0], widths[0])

    def _cut_rows(self, ids: Array, pool: tuple[Array, Sets]) -> Array:
        """The checker's rows for these cuts, of which it is given the new ones."""
        coverage, (known, rows) = self._exact.coverage, pool
        for cut in set(ids.tolist()) - self._row_of_cut.keys():
            members = rows[int(np.searchsorted(known, cut))] - len(self.sites)
            self._row_of_cut[cut] = len(coverage.need)
            # The point of no weight that idle sites share under moves has no group.
            coverage.add_cut(self._groups.take(members[members >= 0], mode="clip"))
        return np.array([self._row_of_cut[cut] for cut in ids.tolist()], np.int64)

    def _prices(
        self, box: Box, result: Relaxed, lane: int, rate: float, pool: tuple[Array, Sets]
    ) -> Prices:
        exact, (subproblem,) = self._exact, self.subproblems
        scale, of_groups = subproblem.weight_scale, np.zeros(exact.groups)
        of_misses = np.zeros(len(exact.coverage.may_miss))
        of_misses[0] = not self._is_full_cover
        of_rules = np.zeros(len(box.rules))
        of_rules[BUDGET] = rate * subproblem.cost_scale / scale / exact.money.unit
        if (prices := result.row_prices) is None:
            of_groups[self._groups] = result.starts[lane].y[: exact.groups] / scale
            if result.lost[lane]:  # the kernels round such groups' weights down
                is_lost = ~exact.are_reached(box.state != CLOSED)
                of_groups = np.maximum(of_groups, exact.group_weights(is_lost))
            return exact.prices(of_misses, of_groups, of_rules=of_rules)
        of_groups[self._groups] = prices.of_points[: exact.groups, lane] / scale
        self._price_conditions(prices, lane, of_misses, of_rules)
        is_priced = prices.of_cuts[:, lane] > 0
        cuts = (
            self._cut_rows(prices.cut_ids[is_priced], pool),
            prices.of_cuts[is_priced, lane] / scale,
        )
        return exact.prices(of_misses, of_groups, cuts, of_rules)

    def _price_conditions(
        self, prices: RowPrices, lane: int, of_misses: Array, of_rules: Array
    ) -> None:
        """Fills in the prices of the floors and of the limits on moves."""
        if (conditions := self._bounding.relaxation_of(0).conditions) is None:
            return
        side = prices.of_side_rows[:, lane]
        of_misses[1 + conditions.district] = side[: len(conditions.district)]
        for rule, coefficient in ((MUST_STAY, -1), (CAP, 1)):
            for row in conditions.row_of_site[conditions.site_coefficient == coefficient][:1]:
                of_rules[rule] = side[row] / self.subproblems[0].weight_scale
