"""Prices with a transport cost, from subgradient iterations on every pair."""

from functools import partial

import numpy as np

from ..._backends.backend import Backend
from ..._backends.shapes import to_host
from ..._backends.transport.batch import Relaxed
from ..._base.types import Array
from ..._verify import CLOSED, FREE, OPEN, Box, Prices
from ..prepare.transport import TransportInstance
from ..search.branching import rank_sites
from ..search.step_rule import child_step_size
from ..search.transport.expansion import Expander, goes_again
from ..search.transport.floors import FloorPrices
from ..search.transport.tuning import ROUNDS
from .exact import Exact
from .guide import Advice, Guide, Node
from .tree import Split


class TransportGuide(Guide):
    def __init__(
        self, exact: Exact, backend: Backend, seed: int, instance: TransportInstance
    ) -> None:
        self._exact, self._instance, self._expander = exact, instance, Expander(instance)
        self._engine = backend.transport_engine(instance.layout)
        self._floors = FloorPrices(instance, seed) if instance.floors else None
        self._districts = np.unique(instance.floors.district) if instance.floors else [0]
        """Those with a point, which are the checker's."""
        self._tree = exact.as_tree(instance.widest_limit)
        self.sites = instance.data.usable_sites[instance.site_of]
        self.width = 8 * self._engine.width
        exact.allow_prices(np.full(exact.trips, np.inf))

    def root(self) -> Array:
        total = np.array([self._instance.total])
        return self._expander.root_records(self._tree, np.zeros(1, int), total)

    def make_child(self, node: Node, split: Split, is_second: bool) -> None:
        super().make_child(node, split, is_second)
        node.record["step_size"] = child_step_size(node.record["step_size"])

    def visit(self, nodes: list[Node], slots: Array, seconds: float) -> list[Advice]:
        engine, floors = self._engine, self._floors
        records, states = self.records_and_states(nodes)
        trees = self._tree[records["tree"]]
        steps = engine.row_work / ROUNDS.visits_a_row // records["step_work"]
        steps = np.clip(steps, ROUNDS.fewest_steps, ROUNDS.most_steps)
        batch = self._expander.batch(self._tree, records, states, slots, steps)
        of_floors = np.zeros((len(nodes), 1))
        if floors:
            batch, of_floors = floors.for_bounds(batch, trees, records), floors.of(records)
        relaxed, _ = engine.run(batch, None, seconds)
        proved, head = self._expander.certify(self._tree, records, batch, relaxed), relaxed.head
        is_repriced = np.zeros(len(nodes), bool)
        if floors:
            x, gap = relaxed.share + (states == OPEN), batch.rows["may_miss"] - proved.missed
            is_repriced = floors.update(trees, of_floors, slots, x, gap)
        alive = records["bound"] >= trees["level"]
        again = goes_again(records, head, is_repriced) & alive
        prices = to_host(engine.prices[engine.xp.asarray(slots)])
        return [
            Advice(
                [self._prices(node.box, prices[row], head["rate"][row], of_floors[row])]
                if head["steps"][row]
                else [],
                again=bool(again[row]),
                is_refuted=not alive[row],
                splits=partial(self._splits, node.box, states[row], relaxed[np.array([row])]),
            )
            for row, node in enumerate(nodes)
        ]

    def _splits(self, box: Box, state: Array, relaxed: Relaxed) -> list[Split]:
        if box.fewest < box.most:
            return self.by_count(
                box, np.rint(np.count_nonzero(state == OPEN) + relaxed.share.sum())
            )
        free = box.state[None, self.sites] == FREE
        score, widths = rank_sites(relaxed.share, free, relaxed.profit, 1)
        return self.by_sites(box, score[0], widths[0])

    def _prices(self, box: Box, scaled: Array, rate: float, of_floors: Array) -> Prices:
        exact, instance, joint = self._exact, self._instance, np.zeros(self._exact.trips)
        joint[instance.points] = (
            scaled[: len(instance.points)].astype(float) / instance.weight_scale
        )
        of_misses = np.append(1, of_floors[self._districts]) * (self._tree["level"][0] > 0)
        rate *= instance.cost_scale / instance.weight_scale
        rate *= exact.spendable_share(instance, self._tree)
        of_groups, of_trips, rate = exact.split_prices(np.nan_to_num(joint), of_misses, rate)
        # The kernels hold each price between two limits, which in float32 are a little off.
        is_open = box.state == OPEN
        least = exact.nearest_trips(box.state != CLOSED) * exact.has_budget
        of_trips = np.clip(of_trips, least, exact.nearest_trips(is_open))
        of_groups *= ~exact.are_reached(is_open)
        return exact.prices(of_misses, of_groups, of_rules=np.array([rate]), of_trips=of_trips)
