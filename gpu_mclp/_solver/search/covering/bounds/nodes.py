"""The nodes of the search with no transport cost, and what each asks of its relaxation."""

from dataclasses import dataclass

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._base.arrays import golden_fractions
from ....._base.types import Array
from ...branching import tighten
from ...forest import NODE_FIELDS, NewNodes
from ..subproblem import Subproblem
from ..tuning import ASCENTS, NODES
from .relaxation import TARGETS

NODE = np.dtype(
    [
        *NODE_FIELDS,
        ("count_binds", bool),  # whether a branch or a cap limits its number of sites
        ("missed", float),  # its best bound on the weight missed, scaled and not rounded
        ("progress", float),  # a visit's gain over the gap still left, at most 1; smoothed
        ("uses_primal_dual", bool),  # or else subgradient iterations
        ("work", float),  # of its last visit, or its parent's
    ]
)


@dataclass(frozen=True)
class Rows:
    """Nodes of any subproblems, with what they need of their trees. Arrays have one row a node.

    Sites are padded to one number. The padding is closed, and so never counts.
    """

    nodes: Array
    states: Array
    """int8 of shape (nodes, sites)."""
    subproblem: Array
    level: Array
    """The coverage that the node's tree asks for, in units."""
    total: Array
    """The most that any plan of the subproblem covers, in units."""
    weight_scale: Array
    cost: Array
    """Of shape (nodes, sites), in the subproblem's scale."""
    budget: Array
    """For all of the model's sites, in that scale."""
    must_cover_all: Array
    is_large: Array
    has_conditions: Array
    is_existing: Array
    """Of shape (nodes, sites) where sites may close, and else of no sites."""
    most_closed: Array
    most_new: Array

    @classmethod
    def of(cls, subproblems: list[Subproblem], trees: Array, nodes: Array, states: Array) -> "Rows":
        """`trees` are all of the forest's."""
        tree = trees[nodes["tree"]]
        cost = np.empty(states.shape)
        total, weight_scale, budget = np.empty((3, len(nodes)))
        must_cover_all, is_large, has_conditions = np.empty((3, len(nodes)), bool)
        has_moves = subproblems[0].model.moves is not None
        is_existing = np.zeros((len(nodes), states.shape[1] * has_moves), bool)
        most_closed, most_new = np.zeros((2, len(nodes)))
        for number in set(tree["subproblem"].tolist()):
            subproblem, rows = subproblems[number], np.flatnonzero(tree["subproblem"] == number)
            model = subproblem.model
            scaled = model.cost * subproblem.cost_scale
            cost[rows, : len(scaled)] = scaled
            cost[rows, len(scaled) :] = scaled[0]  # so that even costs still look even
            total[rows] = model.total
            weight_scale[rows] = subproblem.weight_scale
            budget[rows] = model.budget(tree["limit"][rows]) * subproblem.cost_scale
            must_cover_all[rows] = subproblem.must_cover_all
            is_large[rows] = len(model.covers.members) >= NODES.large_model
            has_conditions[rows] = model.has_conditions
            if model.moves:
                is_existing[rows, : len(scaled)] = model.moves.is_existing
                most_closed[rows], most_new[rows] = model.moves.most_closed, model.moves.most_new
        return cls(
            nodes=nodes,
            states=states,
            subproblem=tree["subproblem"],
            level=tree["level"],
            total=total,
            weight_scale=weight_scale,
            cost=cost,
            budget=budget,
            must_cover_all=must_cover_all,
            is_large=is_large,
            has_conditions=has_conditions,
            is_existing=is_existing,
            most_closed=most_closed,
            most_new=most_new,
        )

    def __getitem__(self, group: slice) -> "Rows":
        """A view, which shares its arrays with these."""
        return Rows(*(array[group] for array in vars(self).values()))

    @property
    def may_miss(self) -> Array:
        """The scaled weight that a plan can miss and still reach the level."""
        return (self.total - self.level) * self.weight_scale

    def targets(self) -> Array:
        """As records of `TARGETS`."""
        targets = np.zeros(len(self.nodes), TARGETS)
        targets["budget"], targets["may_miss"] = self.budget, self.may_miss
        for name in ("fewest", "most", "count_binds"):
            targets[name] = self.nodes[name]
        return targets

    def coverage_bound(self, rows: Array | slice, missed: Array) -> Array:
        """From a bound on the scaled weight missed to one on the units covered.

        The relaxation takes for granted that points heavier than `may_miss` are covered, so it says
        nothing of plans below the level.
        """
        bound = self.total[rows] - np.ceil(np.maximum(missed, 0) / self.weight_scale[rows])
        return np.maximum(bound, self.level[rows] - 1)

    def _apply_moves(self, parents: Array | slice, states: Array) -> Array:
        """Decides the sites that the limits on moves leave no choice. Returns who is alive."""
        is_existing, free = self.is_existing[parents], states == FREE
        may_close = self.most_closed[parents] - (is_existing & (states == CLOSED)).sum(axis=1)
        may_open = self.most_new[parents] - (~is_existing & (states == OPEN)).sum(axis=1)
        states[free & is_existing & (may_close == 0)[:, None]] = OPEN
        states[free & ~is_existing & (may_open == 0)[:, None]] = CLOSED
        return np.asarray((may_close >= 0) & (may_open >= 0))

    def pruned(self, parents: Array | slice, nodes: Array, states: Array) -> NewNodes:
        """Those that may still reach their level. Each has its parent in these rows."""
        is_allowed = self._apply_moves(parents, states) if self.is_existing.size else True
        alive = is_allowed & tighten(nodes, states, self.cost[parents], self.budget[parents])
        return NewNodes.of(nodes, states, alive & (nodes["bound"] >= self.level[parents]))


def roots(
    subproblems: list[Subproblem], trees: Array, numbers: Array, bounds: Array, most_sites: int
) -> NewNodes:
    """For the trees of these `numbers`, each with the bound that is already known for it."""
    rows = root_rows(subproblems, trees, numbers, bounds, most_sites)
    return rows.pruned(slice(None), rows.nodes, rows.states)


def root_rows(
    subproblems: list[Subproblem], trees: Array, numbers: Array, bounds: Array, most_sites: int
) -> Rows:
    """The same, before the budget and the count are applied."""
    models = [subproblems[number].model for number in trees["subproblem"][numbers].tolist()]
    sites = np.array([len(model.sites) for model in models])
    nodes = np.zeros(len(numbers), NODE)
    nodes["tree"], nodes["bound"], nodes["price_slot"] = numbers, bounds, -1
    nodes["most"], nodes["missed"] = most_sites, -np.inf
    # Unequal, so that the roots of a frontier take their turns spread over the budgets.
    jitter = 1 + 0.1 * golden_fractions(len(nodes))
    entries = np.array([len(model.covers.members) for model in models])
    # The same for all radii, or the smaller models would always go first.
    is_huge = max(len(own.model.covers.members) for own in subproblems) >= NODES.huge_model
    work_an_entry = ASCENTS.first_work_if_huge if is_huge else ASCENTS.first_work
    nodes["work"] = jitter * (ASCENTS.row_work + work_an_entry * entries)
    states = np.where(np.arange(most_sites) < sites[:, None], np.int8(FREE), np.int8(CLOSED))
    rows = Rows.of(subproblems, trees, nodes, states)

    cap = np.array([model.most for model in models])
    # A site that is free of charge never hurts, unless sites are counted.
    states[(states == FREE) & (rows.cost == 0) & (cap == np.inf)[:, None]] = OPEN
    for row in np.flatnonzero(cap < sites).tolist():
        cost, most = np.sort(rows.cost[row, : sites[row]]), int(cap[row])
        count_binds = cost[: most + 1].sum() <= rows.budget[row]
        budget_binds = cost[::-1][:most].sum() > rows.budget[row]
        nodes["most"][row], nodes["count_binds"][row] = most, count_binds
        # Subgradient iterations heed the budget or the count. Only primal-dual ones heed both.
        nodes["uses_primal_dual"][row] = count_binds and budget_binds
    return rows
