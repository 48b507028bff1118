"""From the results of some lanes to their nodes' bounds and children."""

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._backends.shortlists.batches import Priced
from ....._base.types import Array
from ....prepare.shortlists.instance import ShortlistInstance
from ...branching import Children, NodeBounds, rank_sites, split_by_count, split_by_sites
from ...forest import NewNodes
from ..tuning import (
    NODES,
)
from .nodes import Nodes
from .proof import bounds_at, cost_bound, coverage_bound, refuting_bound
from .sharpening import sharpened
from .zones import best_zone, split_by_zone


class Expansion:
    """Nodes after their visit, one for each lane.

    Making it proves their bounds, sharpens those near a tie, and writes them into their records.
    `children` then branches: on the number of sites, else on a zone, else on sites. Here the
    `missed` of `NodeBounds` and `Children` is B, the bound on cost + θ × missed weight.
    """

    def __init__(
        self, instance: ShortlistInstance, trees: Array, nodes: Nodes, priced: Priced
    ) -> None:
        self._instance, self._trees, self._nodes, self._priced = instance, trees, nodes, priced
        records = nodes.records
        self._penalty = priced.head["penalty"]
        self._corners = trees[records["tree"]]
        self._proved = self._bounds(nodes, priced)
        self._refuting = refuting_bound(instance, self._penalty, self._corners)
        """The B that would close each node."""
        self._apply(records, np.arange(len(records)), self._proved.missed)
        self._count = (nodes.states == OPEN).sum(axis=1) + np.nan_to_num(priced.shares).sum(axis=1)
        """Σ x, with the open sites."""
        records["has_money_left"] = self._has_money_left()
        records["visits"] += 1

        is_near = self._refuting - self._proved.missed < NODES.near_a_tie * priced.head["price_sum"]
        self._is_near_a_tie = is_near & self.alive & (records["depth"] > 0)
        self._sharpened: dict[int, Array] = {}
        self._imbalance = {
            lane: self._sharpen(lane) for lane in np.flatnonzero(self._is_near_a_tie).tolist()
        }

    @property
    def alive(self) -> Array:
        return self._nodes.records["bound"] >= self._corners["level"]

    def prices(self, lane: int) -> list[Array]:
        """The points', at which its bound was taken: the kernels' own, and any sharpened ones."""
        sharp = self._sharpened.get(lane)
        return [self._priced.prices[lane], *([] if sharp is None else [sharp])]

    def _has_money_left(self) -> Array:
        """θ rises while x leaves money unspent, so a large θ at a full count tells."""
        radius = np.maximum(self._instance.radius(self._corners["radius"]), NODES.least_radius)
        is_full = self._count > self._nodes.records["most"] - NODES.full_within
        return is_full & (self._penalty > NODES.large_penalty * radius)

    def _bounds(self, nodes: Nodes, priced: Priced) -> NodeBounds:
        fewest, most = nodes.records["fewest"], nodes.records["most"]
        return bounds_at(self._instance, priced, nodes.states, nodes.zones, fewest, most)

    def _apply(self, records: Array, lanes: Array, bound: Array) -> None:
        """Gives nodes what B says of their coverage and their cost, at these lanes' penalties."""
        corners, penalty = self._corners[lanes], self._penalty[lanes]
        most = coverage_bound(self._instance, bound, penalty, corners["limit"])
        least = cost_bound(self._instance, bound, penalty, corners["level"])
        records["bound"] = np.fmin(records["bound"], most)
        records["least_cost"] = np.fmax(records["least_cost"], least)

    def _sharpen(self, lane: int) -> Array:
        """Proves the bound again at sharpened prices. Returns each site's |profit - cost| there."""
        instance = self._instance
        only = np.array([lane])
        node, priced = self._nodes.take(only), self._priced[only]
        cost = instance.fixed * instance.scale.cost + priced.head["count_price"]
        cost -= priced.zone_prices[0, node.zones[0]]
        self._sharpened[lane], priced.head["price_sum"], priced.profit[0] = sharpened(
            instance.fine.lists,
            state=node.states[0],
            x=priced.shares[0],
            prices=priced.prices[0],
            radius=float(instance.radius(self._corners["radius"][lane])),
            penalty=self._penalty[lane],
            cost=cost,
        )
        self._apply(self._nodes.records[lane : lane + 1], only, self._bounds(node, priced).missed)
        return np.abs(priced.profit[0] - cost)

    def deserves_a_visit(self) -> Array:
        """Which nodes had better iterate further than branch."""
        records = self._nodes.records
        is_root, visits = records["depth"] == 0, records["visits"]
        is_moving = self._priced.head["stalled"] == 0
        is_moving |= is_root & (visits < NODES.fewest_root_visits)
        most_visits = np.where(is_root, NODES.most_root_visits, NODES.most_visits)
        return is_moving & ~self._is_near_a_tie & (visits < most_visits)

    def children(self, revisited: Array, width: int) -> NewNodes:
        """Fixes sites by their bounds, then branches or sends a node round again.

        The mask `revisited` names nodes that go round again in any case, since their lists grew.
        Fixing drops only plans below the tree's level, so bounds then hold for the others alone.
        """
        records, states, _ = self._nodes
        forced = (states == FREE) & (self._proved.flipped > self._refuting[:, None])
        states[forced] = np.where(self._proved.chosen[forced], OPEN, CLOSED)

        again = self.deserves_a_visit() | revisited | ~(states == FREE).any(axis=1)
        splits = self.alive & ~again
        # Fixing the number of sites closes much of the gap of a plan with few.
        by_count = splits & (records["fewest"] < records["most"])
        families = [self._nodes.take(self.alive & again), self._by_count(np.flatnonzero(by_count))]
        by_site = splits & ~by_count
        for lane in np.flatnonzero(by_site).tolist():
            family = self._by_zone(lane)
            if family is not None:
                families.append(family)
                by_site[lane] = False
        families.append(self._by_sites(np.flatnonzero(by_site), width))
        return Nodes.joined(families).pruned(self._instance, self._trees)

    def _family(self, children: Children, parents: Array) -> Nodes:
        """The children of the lanes `parents`, each with the bound that its own branch implies."""
        records = children.nodes
        lanes = parents[children.parent]
        self._apply(records, lanes, children.missed)
        records["depth"] += 1
        records["visits"] = 0
        return Nodes(records, children.states, self._nodes.zones[lanes])

    def _by_count(self, lanes: Array) -> Nodes:
        records, states, _ = self._nodes.take(lanes)
        count = np.clip(np.rint(self._count[lanes]), records["fewest"], records["most"])
        return self._family(
            split_by_count(records, states, count, self._proved.missed[lanes]), lanes
        )

    def zone(self, lane: int, state: Array) -> Array | None:
        """A mask of the sites, or None if no zone is worth a branch."""
        positions, priced = self._instance.site_positions, self._priced
        if positions is None or self._is_near_a_tie[lane]:
            return None
        zones = self._nodes.zones[lane]
        return best_zone(priced.shares[lane], priced.profit[lane], state, zones, positions)

    def _by_zone(self, lane: int) -> Nodes | None:
        """Two children, if some zone is worth a branch."""
        records, states, zones = self._nodes
        if (zone := self.zone(lane, states[lane])) is None:
            return None
        both_states, both_zones = split_by_zone(states[lane], zones[lane], zone)
        twice = np.full(2, lane)
        children = Children(np.arange(2), records[twice], both_states, self._proved.missed[twice])
        return self._family(children, twice)._replace(zones=both_zones)

    def ranked_sites(self, lanes: Array, states: Array, width: int) -> tuple[Array, Array]:
        """As `rank_sites`."""
        x = np.nan_to_num(self._priced.shares[lanes])
        score, widths = rank_sites(
            x, states == FREE, np.nan_to_num(self._priced.profit[lanes]), width
        )
        # Branching on an exact tie only doubles the work. What is left of the gap is in the others.
        for row in np.flatnonzero(self._is_near_a_tie[lanes]).tolist():
            imbalance = self._imbalance[int(lanes[row])] + 1e-12  # so that x decides if all tie
            score[row] = np.minimum(x[row], 1 - x[row]) * imbalance
            widths[row] = 1
        return score, widths

    def _by_sites(self, lanes: Array, width: int) -> Nodes:
        records, states, _ = self._nodes.take(lanes)
        score, widths = self.ranked_sites(lanes, states, width)
        return self._family(
            split_by_sites(records, states, score, self._proved[lanes], widths), lanes
        )
