"""The nodes of the search on shortlists, and how the forest keeps them."""

from typing import NamedTuple

import numpy as np

from ....._backends.shapes import OPEN
from ....._base.types import Array
from ....._model.costs import understated
from ....prepare.shortlists.instance import ShortlistInstance
from ...branching import tighten
from ...forest import NODE_FIELDS, NewNodes
from .zones import settle

NODE = np.dtype(
    [
        *NODE_FIELDS,
        ("least_cost", float),  # of its plans that reach the tree's level
        ("step_work", float),  # nanoseconds, in its last visit or its parent's
        ("has_money_left", bool),  # whether only its number of sites held its last visit back
    ]
)


class Nodes(NamedTuple):
    """Some nodes. `states` and `zones` have shape (nodes, sites), and zone 0 is none."""

    records: Array
    states: Array
    zones: Array

    @classmethod
    def unpacked(cls, records: Array, stored: Array) -> "Nodes":
        """The forest keeps both in one row. Zones are negated, so that none looks like a state."""
        states, zones = np.split(stored, 2, axis=1)
        return cls(records, states.copy(), -zones)

    @classmethod
    def joined(cls, pieces: list["Nodes"]) -> "Nodes":
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    def take(self, rows: Array | list[int]) -> "Nodes":
        return Nodes(self.records[rows], self.states[rows], self.zones[rows])

    def pruned(self, instance: ShortlistInstance, trees: Array) -> NewNodes:
        """For the forest, after what the zones, the budget and the count imply."""
        records, states, zones = self
        tree = trees[records["tree"]]
        spendable = instance.spendable(tree["limit"]) - understated(instance.least_transport)
        alive = settle(states, zones) & tighten(records, states, instance.fixed[None], spendable)
        # What `tighten` closed may leave a zone with one site, which then opens.
        alive &= settle(states, zones) & ((states == OPEN).sum(axis=1) <= records["most"])
        alive &= records["bound"] >= tree["level"]
        return NewNodes.of(records, np.hstack([states, -zones]), alive)


def roots(instance: ShortlistInstance, numbers: Array, bounds: Array, step_work: float) -> Nodes:
    records = np.zeros(len(numbers), NODE)
    records["tree"] = numbers
    records["bound"] = bounds
    records["price_slot"] = -1
    records["fewest"], records["most"] = instance.fewest_sites, instance.most_open
    records["step_work"] = step_work
    states = np.tile(instance.root_state, (len(records), 1))
    return Nodes(records, states, np.zeros_like(states))
