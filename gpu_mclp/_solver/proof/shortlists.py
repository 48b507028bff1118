"""Prices with a transport cost at real size, from the lanes on shortlists."""

from functools import partial
from time import monotonic
from typing import NamedTuple

import numpy as np

from ..._backends.backend import Backend
from ..._backends.shortlists.layout import ZONES
from ..._base.types import Array
from ..._verify import FREE, OPEN, SPLIT_SITES, Prices
from ..known.ledger import Ledger
from ..prepare.shortlists.instance import ShortlistInstance
from ..search.shortlists.bounds.bounding import Bounding, Visited
from ..search.shortlists.bounds.nodes import Nodes, roots
from ..search.shortlists.bounds.zones import settle, split_by_zone
from ..search.shortlists.plans.aims import Aim
from ..search.shortlists.plans.population import first_penalty
from .exact import BUDGET, Exact
from .guide import Advice, Guide, Node
from .tree import Split

_FEW_PAIRS = 2_000_000  # up to here, the checker is given every trip on the shortlists
_ROOM = 1.2  # beyond that, only those that cost up to this many times their point's price
_NOTICED_CUT = 1e-5  # the share of the prices at whose loss more trips are listed


class _Zones(NamedTuple):
    number: Array
    """For each of the engine's sites, as in `Nodes.zones`."""
    rule: Array
    """For each number, its place among the box's rules."""


class ShortlistGuide(Guide):
    def __init__(self, exact: Exact, backend: Backend, ledger: Ledger) -> None:
        instance = ledger.instance
        assert isinstance(instance, ShortlistInstance)
        self._exact, self._instance, self._engine = exact, instance, backend.shortlist_engine()
        self._bounding = Bounding(instance, self._engine)
        self._tree = tree = exact.as_tree(instance.widest_limit)
        self._penalty = first_penalty(instance, ledger.plans, Aim(0, level=tree["level"][0]))
        self.sites, self.width = instance.data.usable_sites[instance.site_of], self._engine.lanes
        self._no_zones = _Zones(np.zeros(len(self.sites), np.int8), np.zeros(ZONES, int))
        self._room, self._horizon = _ROOM, np.zeros(exact.trips)
        """The latter is what each point's way to the end of its list costs."""

    def root(self) -> Array:
        total, work = np.array([self._instance.total]), self._bounding.root_step_work
        return roots(self._instance, np.zeros(1, int), total, work).records

    def make_child(self, node: Node, split: Split, is_second: bool) -> None:
        super().make_child(node, split, is_second)
        if is_second and split.step == SPLIT_SITES and len(split.by) > 1:
            zones, zone = node.zones or self._no_zones, np.isin(self.sites, split.by)
            _, (_, number) = split_by_zone(node.box.state[self.sites], zones.number, zone)
            node.zones = _Zones(number, zones.rule.copy())
            node.zones.rule[number[zone.argmax()]] = len(node.box.rules) - 1

    def visit(self, nodes: list[Node], slots: Array, seconds: float) -> list[Advice]:
        self._engine.deadline = monotonic() + seconds
        records, states = self.records_and_states(nodes)
        zones = np.array([(node.zones or self._no_zones).number for node in nodes])
        settle(states.copy(), zones)
        for node, number in zip(nodes, zones, strict=True):
            node.zones = (node.zones or self._no_zones)._replace(number=number)
        self._horizon = self._in_money(self._instance.fine.lists.beyond)  # before any list grows
        penalties = np.full(len(nodes), self._penalty)
        visited = self._bounding.visit(self._tree, Nodes(records, states, zones), penalties, slots)
        expansion = visited.expansion
        again = (expansion.deserves_a_visit() | visited.lists_grew) & expansion.alive
        return [
            Advice(
                [self._prices(node, visited, lane, own) for own in expansion.prices(lane)],
                again=bool(again[lane]),
                is_refuted=not expansion.alive[lane],
                splits=partial(self._splits, node, visited, lane, np.sum(states[lane] == OPEN)),
            )
            for lane, node in enumerate(nodes)
        ]

    def _splits(self, node: Node, visited: Visited, lane: int, opened: int) -> list[Split]:
        box, state, expansion = node.box, node.box.state[self.sites], visited.expansion
        if box.fewest < box.most:
            return self.by_count(box, np.rint(opened + np.nansum(visited.priced.shares[lane])))
        zone = expansion.zone(lane, state)
        if zone is not None and zone.any() and not zone[state == FREE].all():
            return [Split(SPLIT_SITES, self.sites[zone])]
        score, widths = expansion.ranked_sites(np.array([lane]), state[None], 1)
        return self.by_sites(box, score[0], widths[0])

    def _in_money(self, distances: Array) -> Array:
        """From scaled ones in the lists' order, to what they cost each point."""
        data, points = self._instance.data, self._instance.fine.points
        money, travel = np.zeros(len(data.demand)), distances[: len(points)].astype(float)
        travel = np.minimum(travel / self._instance.scale.distance, 1e100)
        money[points] = data.transport_cost * data.demand[points] * travel
        return money

    def _list_trips(self, prices: Array) -> None:
        """Each listing measures distances anew, and each trip slows every bound."""
        if self._instance.fine.lists.distance.size <= _FEW_PAIRS:
            self._exact.allow_prices(self._horizon)
        elif self._exact.share_cut_off(np.minimum(prices, self._horizon)) > _NOTICED_CUT:
            self._exact.allow_prices(np.minimum(self._room * prices, self._horizon))
            self._room *= _ROOM

    def _prices(self, node: Node, visited: Visited, lane: int, scaled: Array) -> Prices:
        """A lane's bound is in money, so the budget's price is 1."""
        exact, instance, priced = self._exact, self._instance, visited.priced
        of_misses = np.zeros(len(exact.coverage.may_miss))
        of_misses[0] = priced.head["penalty"][lane] * instance.weight_a_unit / instance.scale.cost
        rate = exact.spendable_share(instance, self._tree)
        joint = np.nan_to_num(self._in_money(scaled))
        of_groups, of_trips, rate = exact.split_prices(joint, of_misses, rate)
        self._list_trips(of_trips)
        of_rules, in_use = np.zeros(len(node.box.rules)), np.setdiff1d(node.zones.number, 0)
        of_rules[node.zones.rule[in_use]] = priced.zone_prices[lane, in_use] / instance.scale.cost
        of_rules[BUDGET] = rate
        if self._tree["level"][0] > 0 and scaled.dtype == np.float32:  # half the size, and no tie
            of_groups, of_trips = of_groups.astype(np.float32), of_trips.astype(np.float32)
        return exact.prices(of_misses, of_groups, of_rules=of_rules, of_trips=of_trips)
