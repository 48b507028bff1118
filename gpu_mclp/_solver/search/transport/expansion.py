"""One round of branch and bound: nodes become rows of a batch, and results become children."""

import numpy as np

from ...._backends.shapes import CLOSED, FREE, OPEN, TILE
from ...._backends.transport.batch import RELAX_ROW, Batch, Relaxed
from ...._base.types import Array
from ...._model.costs import understated
from ...prepare.transport import TransportInstance
from ..branching import (
    Children,
    NodeBounds,
    Terms,
    certify,
    rank_sites,
    split_by_count,
    split_by_sites,
    tighten,
)
from ..forest import NODE_FIELDS, NewNodes
from ..step_rule import child_step_size, patience_for
from ..tuning import STEPS
from .tuning import FLOORS, NODES, ROUNDS

NODE = np.dtype(
    [
        *NODE_FIELDS,
        ("rate", float),  # g
        ("step_size", float),  # β
        ("least_transport", float),  # with all of its free sites open
        ("least_cost", float),  # a bound, where any plan at all is asked for
        ("shifted", bool),  # whether its steps leave out the fixed cost that all sites share
        ("step_work", float),  # expected work of one step
        ("floor_credit", float),  # Σ μ_d M_d at its last visit: see `floors`
        ("ticket", np.int64),  # 0 unless it is in a round that is running
    ]
)


def goes_again(nodes: Array, head: Array, is_repriced: Array) -> Array:
    """A node whose bound is still moving is not split yet. A repriced one takes bolder steps."""
    again = (head["stalled"] == 0) & (nodes["visits"] < NODES.most_visits)
    most_visits = np.where(nodes["depth"] == 0, FLOORS.root_visits, FLOORS.inner_visits)
    is_repriced = is_repriced & (nodes["visits"] < most_visits) & ~again
    nodes["step_size"][is_repriced] = child_step_size(nodes["step_size"][is_repriced])
    return again | is_repriced


class Expander:
    """The host's side of a node: its row for the engine, its proved bound, and its children.

    It keeps nothing between calls. `trees` are all of the forest's, and `tree` has one for each
    node. `states` has shape (nodes, site_stride). Rows are in the layout's scaled units.
    """

    def __init__(self, instance: TransportInstance) -> None:
        self._instance = instance
        layout = instance.layout
        self._least_fixed = instance.fixed.min() * instance.cost_scale
        self._transport_sum = float(layout.transport.sum())
        self.full_work = len(layout.distance) + ROUNDS.site_work * layout.site_stride
        """The part of an iteration's work that shrinks as sites close, with none closed."""
        self.base_work = ROUNDS.tile_work * (layout.point_stride // TILE) + ROUNDS.step_work
        """The part that any iteration takes."""

    def roots(self, trees: Array, numbers: Array, bounds: Array) -> NewNodes:
        """For the trees of these numbers, whose coverage is known to be at most `bounds`."""
        nodes = self.root_records(trees, numbers, bounds)
        return self._prune(trees, nodes, np.tile(self._instance.root_state, (len(nodes), 1)))

    def root_records(self, trees: Array, numbers: Array, bounds: Array) -> Array:
        instance = self._instance
        nodes = np.zeros(len(numbers), NODE)
        nodes["tree"] = numbers
        nodes["bound"] = bounds
        nodes["price_slot"] = -1
        nodes["fewest"], nodes["most"] = 1, instance.most_open
        nodes["step_size"] = STEPS.first_step_size
        nodes["least_transport"] = understated(instance.least_transport)
        nodes["step_work"] = self.full_work + self.base_work
        nodes["rate"] = self.usual_rate(trees[numbers])
        return nodes

    def usual_rate(self, trees: Array) -> Array:
        """A first guess at the coverage that a unit of budget buys."""
        instance, total = self._instance, self._instance.total
        may_miss = total - trees["level"]
        at_stake = np.minimum(
            trees["level"], NODES.stake_of_missed * may_miss + NODES.stake_of_all * total
        )
        at_stake = np.where(
            trees["level"] > 0, NODES.rate_guess * at_stake * instance.weight_scale, 1
        )
        return at_stake / np.maximum(instance.spendable(trees["limit"]) * instance.cost_scale, 1e-9)

    def _prune(self, trees: Array, nodes: Array, states: Array) -> NewNodes:
        """Applies the budget and the count to the states, and drops the nodes that are refuted."""
        instance = self._instance
        tree = trees[nodes["tree"]]
        spendable = instance.spendable(tree["limit"]) - nodes["least_transport"]
        alive = tighten(nodes, states, instance.fixed[None], spendable)
        return NewNodes.of(nodes, states, alive & (nodes["bound"] >= tree["level"]))

    def batch(
        self, trees: Array, nodes: Array, states: Array, slots: Array, steps: Array | int
    ) -> Batch:
        """Rows of `RELAX_ROW`, which take up to `steps` and leave their prices in `slots`."""
        instance = self._instance
        tree = trees[nodes["tree"]]
        cost_only = tree["level"] == 0
        opened = states == OPEN
        n_open = opened.sum(axis=1)
        budget = instance.spendable(tree["limit"]) - np.where(opened, instance.fixed, 0).sum(axis=1)
        may_miss = np.where(cost_only, 0, instance.total - tree["level"])
        rows = np.zeros(len(nodes), RELAX_ROW)
        rows["radius"] = np.where(cost_only, -1, instance.threshold[tree["radius"]])
        rows["budget"] = budget * instance.cost_scale
        rows["may_miss"] = may_miss * instance.weight_scale
        rows["target_margin"] = (
            np.maximum(1.0, STEPS.target_margin * instance.total) * instance.weight_scale
        )
        rows["fewest"], rows["most"] = nodes["fewest"] - n_open, nodes["most"] - n_open
        rows["rate"], rows["step_size"] = nodes["rate"], nodes["step_size"]
        rows["source_slot"], rows["target_slot"] = nodes["price_slot"], slots
        self._shift_costs(tree, nodes, rows)
        for_transport = np.maximum(rows["budget"] * NODES.transport_share, 1e-9)
        guess = for_transport / max(self._transport_sum, 1e-30)
        rows["usual_distance"] = np.clip(guess, 1e-9, instance.far / 8)
        # A root only has to suggest a number of sites.
        share = np.where(nodes["depth"] == 0, NODES.root_patience, 1)
        rows["patience"] = patience_for(instance.layout.site_stride, share)
        rows["steps"] = np.maximum(steps, NODES.least_reviews * rows["patience"])
        return Batch(rows, states)

    def _shift_costs(self, tree: Array, nodes: Array, rows: Array) -> None:
        """With a set number of sites, most of the budget may be spoken for whatever the plan.

        A slight transport cost would then drown in float32, and the rate be far too low for it.
        So the cheapest site's cost is taken off every site, and off the budget for each of them.
        """
        instance = self._instance
        whole = instance.spendable(tree["limit"]) * instance.cost_scale
        least = self._least_fixed
        left = rows["budget"] - least * rows["most"]
        shifts = (rows["fewest"] == rows["most"]) & (left > 0) & (left < NODES.slight * whole)
        if not shifts.any():
            return
        fresh = shifts & ~nodes["shifted"]
        rows["cost_shift"][shifts] = least
        rows["budget"][shifts] = left[shifts]
        rows["rate"][fresh] = self.usual_rate(tree[fresh]) * whole[fresh] / left[fresh]
        rows["source_slot"][fresh] = -1  # prices found at the old rate are of no use
        nodes["shifted"] = shifts

    def _coverage_bound(self, tree: Array, missed: Array) -> Array:
        """From scaled weight missed to units covered; -1 if that refutes the corner."""
        instance = self._instance
        total = instance.total
        bound = total - np.ceil(np.maximum(missed, 0) / instance.weight_scale)
        return np.where(tree["level"] > 0, bound, np.where(missed > 0, -1, total))

    @np.errstate(over="ignore", invalid="ignore")
    def certify(self, trees: Array, nodes: Array, batch: Batch, relaxed: Relaxed) -> NodeBounds:
        """Proves missed ≥ H - L at each row's prices. Writes that and the rate into `nodes`."""
        instance, head = self._instance, relaxed.head
        tree = trees[nodes["tree"]]
        # Each profit has a term for each point, and none is larger than that point's price.
        terms = Terms(
            profit=relaxed.profit,
            price_sum=head["price_sum"],
            magnitude=head["price_sum"],
            length=instance.layout.point_stride,
            rate=head["rate"],
        )
        fixed = instance.fixed * instance.cost_scale - batch.rows["cost_shift"][:, None]
        proved = certify(terms, batch.rows, batch.states == FREE, fixed)
        missed = np.maximum(proved.missed, np.where(tree["level"] > 0, head["lost"], 0))
        bound = np.minimum(
            nodes["bound"], self._coverage_bound(tree, missed - nodes["floor_credit"])
        )
        # The kernel takes no step on a row that fails even with every free site open.
        nodes["bound"] = np.where(head["steps"] > 0, bound, -1)
        nodes["rate"], nodes["step_size"] = head["rate"], head["step_size"]
        nodes["price_slot"] = batch.rows["target_slot"]
        nodes["least_transport"] = understated(head["least_transport"] / instance.cost_scale)
        least = self._cost_bound(tree, proved.missed, head["rate"])
        nodes["least_cost"] = np.where(tree["level"] == 0, np.fmax(nodes["least_cost"], least), 0)
        nodes["visits"] += 1
        return proved

    def _cost_bound(self, tree: Array, missed: Array, rate: Array) -> Array:
        """Where cost alone counts, what is `missed` is the rate times the excess over the limit."""
        excess = missed / np.maximum(rate, 1e-300) / self._instance.cost_scale
        spendable = self._instance.spendable(tree["limit"])
        # The sum may round by a last place of the limit, which can be far above the cost.
        return np.where(rate > 0, spendable + excess - 1e-13 * spendable, 0)

    def expand(
        self,
        trees: Array,
        nodes: Array,
        batch: Batch,
        relaxed: Relaxed,
        proved: NodeBounds,
        width: int,
        is_repriced: Array,
    ) -> NewNodes:
        """Fixes sites by their bounds, then branches or sends a node round again.

        `width` is the least number of sites that a split decides at once. `is_repriced` marks the
        nodes whose floors' prices have moved enough for another visit.
        """
        alive = nodes["bound"] >= trees["level"][nodes["tree"]]
        nodes, states, head = nodes[alive], batch.states[alive], relaxed.head[alive]
        proved, share = proved[alive], relaxed.share[alive]

        was_free = states == FREE
        count = (states == OPEN).sum(axis=1) + share.sum(axis=1)
        forced = was_free & (proved.flipped > batch.rows["may_miss"][alive, None])
        states[forced] = np.where(proved.chosen[forced], OPEN, CLOSED)
        n_free = (states == FREE).sum(axis=1)
        still_free = n_free / np.maximum(was_free.sum(axis=1), 1)
        nodes["step_work"] = head["work"] / (head["steps"] + 1) * still_free + self.base_work

        again = goes_again(nodes, head, is_repriced[alive]) | (n_free == 0)  # or it is a leaf
        count = np.clip(np.rint(count), nodes["fewest"], nodes["most"])
        # Fixing the number of sites closes most of the LP gap, where transport blurs it.
        by_count = ~again & (nodes["fewest"] < nodes["most"])
        by_site = ~again & ~by_count
        score, widths = rank_sites(share, states == FREE, relaxed.profit[alive], width)
        families = [
            split_by_count(
                nodes[by_count], states[by_count], count[by_count], proved.missed[by_count]
            ),
            split_by_sites(
                nodes[by_site], states[by_site], score[by_site], proved[by_site], widths[by_site]
            ),
        ]
        children = [self._as_nodes(trees, family) for family in families]
        return self._prune(
            trees,
            np.concatenate([nodes[again], *children]),
            np.concatenate([states[again], *(family.states for family in families)]),
        )

    def _as_nodes(self, trees: Array, family: Children) -> Array:
        """The children's records, each with the bound that its own branch implies."""
        nodes = family.nodes
        bound = self._coverage_bound(trees[nodes["tree"]], family.missed - nodes["floor_credit"])
        nodes["bound"] = np.minimum(nodes["bound"], bound)
        nodes["depth"] += 1
        nodes["visits"] = 0
        nodes["step_size"] = child_step_size(nodes["step_size"])
        return nodes
