"""One round of bounds: the chosen nodes are visited as lanes, and become their children."""

from typing import NamedTuple

import numpy as np

from ....._backends.shapes import OPEN
from ....._backends.shortlists.engine import ShortlistEngine
from ....._base.types import Array
from ....prepare.shortlists.instance import ShortlistInstance
from ...forest import Forest, NewNodes
from .expansion import Expansion
from .lanes import Pricing
from .lines import Lines
from .nodes import Nodes

# Work is in nanoseconds of one core, roughly. These affect speed only.
_LANE_WORK = 5e5  # what the host spends on a lane
_ENTRY_WORK, _POINT_WORK = 16, 50  # for each entry that a step reads, and each point
_READ_IN_A_ROOT = 0.4  # the share of all entries
_STEPS_AROUND = 5  # whose work it is to start and to prove a lane
_SECONDS_AN_ENTRY = 5e-6  # to build the lists, three times over


class Outcome(NamedTuple):
    children: NewNodes
    visited: Array
    """The nodes' records after the visit."""
    alive: Array
    x: Array
    """(lanes, sites): each lane's fractional plan, with its open sites."""
    work: Array
    steps: int


class Bounding:
    def __init__(self, instance: ShortlistInstance, engine: ShortlistEngine) -> None:
        self._instance, self._engine = instance, engine
        self._pricing, self.lines = Pricing(instance, engine), Lines(instance)
        self._usual_steps = 100.0
        """In a visit of a node that is no root."""

    def _step_work(self, entries: Array | float) -> Array:
        points = len(self._instance.fine.points)
        return self._engine.move_work * (_ENTRY_WORK * np.asarray(entries) + _POINT_WORK * points)

    @property
    def root_step_work(self) -> float:
        return float(self._step_work(_READ_IN_A_ROOT * self._instance.fine.lists.entries))

    def expected_work(self, records: Array) -> Array:
        """Of the next visit to each of these nodes."""
        steps = self._pricing.steps(records["step_work"])
        steps = np.where(records["depth"] == 0, steps, np.minimum(steps, self._usual_steps))
        return _LANE_WORK + records["step_work"] * steps

    def _has_time_to_rebuild(self) -> bool:
        """Building the lists cannot be cut short, and longer ones then need time to be of use."""
        return self._engine.seconds_left() > _SECONDS_AN_ENTRY * self._instance.fine.lists.entries

    def run(self, forest: Forest, picked: Array, penalties: Array) -> Outcome:
        """`penalties` are guesses for those of the picked nodes that have no prices yet."""
        records = forest.nodes[picked]
        nodes = Nodes.unpacked(records, forest.states[records["state_row"]])
        trees, slots = forest.trees[records["tree"]], forest.free_price_slots(len(records))
        rows, priced = self._pricing.run(trees, nodes, penalties, slots)
        steps = priced.head["steps"] + _STEPS_AROUND
        records["price_slot"], records["step_work"] = (
            slots,
            self._step_work(priced.head["work"] / steps),
        )
        self._usual_steps += 0.3 * (steps.mean() - self._usual_steps)

        x = np.nan_to_num(priced.shares) + (nodes.states == OPEN)
        expansion = Expansion(self._instance, forest.trees, nodes, priced)
        if (is_root := records["depth"] == 0).any():
            self.lines.add(trees[is_root], priced[is_root])
        is_held, checked = np.zeros(len(records), bool), expansion.alive & (records["depth"] <= 1)
        if checked.any() and self._has_time_to_rebuild():
            is_held[checked] = self._pricing.lengthen_lists(rows[checked], priced[checked])
        # With room to spare in the batch, wider splits need fewer rounds.
        is_idle = len(picked) == len(forest.nodes) < self._engine.lanes / 4
        children = expansion.children(is_held, 1 + is_idle)
        work = _LANE_WORK + records["step_work"] * steps
        return Outcome(children, records, expansion.alive, x, work, int(priced.head["steps"].sum()))
