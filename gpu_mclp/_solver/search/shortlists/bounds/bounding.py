"""One round of bounds: the chosen nodes are visited as lanes, and become their children."""

from typing import NamedTuple

import numpy as np

from ....._backends.shapes import OPEN
from ....._backends.shortlists.batches import Priced
from ....._backends.shortlists.engine import ShortlistEngine
from ....._base.types import Array
from ....prepare.shortlists.instance import ShortlistInstance
from ...forest import Forest, NewNodes
from ..tuning import (
    NODES,
    WORK,
)
from .expansion import Expansion
from .lanes import Pricing
from .lines import Lines
from .nodes import Nodes


class Outcome(NamedTuple):
    children: NewNodes
    visited: Array
    """The nodes' records after the visit."""
    alive: Array
    """Which of them were not refuted."""
    x: Array
    """(lanes, sites): each lane's fractional plan, with its open sites."""
    work: Array
    """Of each lane."""
    steps: int
    """Of all lanes together."""


class Visited(NamedTuple):
    """Some nodes after their iterations, with one lane each."""

    priced: Priced
    expansion: Expansion
    lists_grew: Array
    work: Array


class Bounding:
    """Holds the nodes' prices and the roots' lines, and knows what a visit's work is."""

    def __init__(self, instance: ShortlistInstance, engine: ShortlistEngine) -> None:
        self._instance, self._engine = instance, engine
        self._pricing = Pricing(instance, engine)
        self.lines = Lines(instance)
        self._usual_steps = WORK.first_usual_steps
        """In a visit of a node that is no root."""

    def _step_work(self, entries: Array | float) -> Array:
        points = len(self._instance.fine.points)
        return self._engine.move_work * (
            WORK.step_entry * np.asarray(entries) + WORK.step_point * points
        )

    @property
    def root_step_work(self) -> float:
        return float(self._step_work(WORK.read_in_a_root * self._instance.fine.lists.entries))

    def expected_work(self, records: Array) -> Array:
        """Of the next visit to each of these nodes."""
        steps = self._pricing.steps(records["step_work"])
        steps = np.where(records["depth"] == 0, steps, np.minimum(steps, self._usual_steps))
        return WORK.lane + records["step_work"] * steps

    def _has_time_to_rebuild(self) -> bool:
        """Building the lists cannot be cut short, and longer ones then need time to be of use."""
        return (
            self._engine.seconds_left() > WORK.seconds_an_entry * self._instance.fine.lists.entries
        )

    def _count_work(self, records: Array, head: Array) -> Array:
        """Of each lane. The nodes and their children are expected to iterate as fast again."""
        steps = head["steps"] + WORK.steps_around
        records["step_work"] = self._step_work(head["work"] / steps)
        self._usual_steps += WORK.learning_rate * (steps.mean() - self._usual_steps)
        return WORK.lane + records["step_work"] * steps

    def visit(self, all_trees: Array, nodes: Nodes, penalties: Array, slots: Array) -> Visited:
        """Iterates, proves, keeps the roots' lines, and lengthens lists that are short.

        `penalties` are guesses for those of the nodes that have no prices yet.
        """
        records, trees = nodes.records, all_trees[nodes.records["tree"]]
        rows, priced = self._pricing.run(trees, nodes, penalties, slots)
        records["price_slot"] = slots
        work = self._count_work(records, priced.head)

        expansion = Expansion(self._instance, all_trees, nodes, priced)
        is_root = records["depth"] == 0
        if is_root.any():
            self.lines.add(trees[is_root], priced[is_root])
        lists_grew = np.zeros(len(records), bool)
        checked = expansion.alive & (records["depth"] <= 1)
        if checked.any() and self._has_time_to_rebuild():
            lists_grew[checked] = self._pricing.lengthen_lists(rows[checked], priced[checked])
        return Visited(priced, expansion, lists_grew, work)

    def run(self, forest: Forest, picked: Array, penalties: Array) -> Outcome:
        """Visits these nodes, and branches. The forest is left as it is."""
        records = forest.nodes[picked]
        nodes = Nodes.unpacked(records, forest.states[records["state_row"]])
        slots = forest.free_price_slots(len(records))
        priced, expansion, lists_grew, work = self.visit(forest.trees, nodes, penalties, slots)
        x = np.nan_to_num(priced.shares) + (nodes.states == OPEN)
        # With room to spare in the batch, wider splits need fewer rounds.
        is_idle = len(picked) == len(forest.nodes) < NODES.idle_share * self._engine.lanes
        return Outcome(
            children=expansion.children(revisited=lists_grew, width=2 if is_idle else 1),
            visited=records,
            alive=expansion.alive,
            x=x,
            work=work,
            steps=int(priced.head["steps"].sum()),
        )
