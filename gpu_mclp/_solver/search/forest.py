"""The open searches: one tree for each corner, and the queue of their nodes."""

from dataclasses import dataclass

import numpy as np

from ..._backends.shapes import FREE, OPEN
from ..._base.types import Array
from ..known.goals import CORNER

TREE = np.dtype(
    [
        *CORNER.descr,
        ("bound_work", float),  # what its nodes have taken
        ("annealing_work", float),  # on every pair with a transport cost
        ("covered", float),  # by the best plan within the limit
        ("root_bound", float),  # in covering, when the root branched
        ("first_limit", float),  # the limit that it began with
    ]
)

NODE_FIELDS: list[tuple[str, type]] = [
    ("tree", np.int64),  # a position in Forest.trees
    ("bound", float),  # on coverage, in units
    ("fewest", np.int64),  # open sites in a plan
    ("most", np.int64),
    ("depth", np.int64),
    ("visits", np.int64),  # rounds in which it was bounded
    ("price_slot", np.int64),  # where the search keeps its prices, shared by siblings; -1 for none
    ("state_row", np.int64),  # a row of Forest.states
]
"""Each model adds its own."""


@dataclass(frozen=True)
class NewNodes:
    """Nodes for the queue, and those that had nothing left to decide, with their open sites."""

    nodes: Array
    states: Array
    leaves: Array
    opened: Array

    @classmethod
    def of(cls, nodes: Array, states: Array, alive: Array) -> "NewNodes":
        """Drops the nodes that are not `alive`, and sets apart those with no free site."""
        undecided = (states == FREE).any(axis=1)
        inner, leaves = alive & undecided, alive & ~undecided
        return cls(nodes[inner], states[inner], nodes[leaves], states[leaves] == OPEN)


def unused(taken: Array, count: int) -> Array:
    """The `count` lowest numbers that are not in `taken`."""
    size = len(taken) + count
    used = np.zeros(size, bool)
    used[taken[(taken >= 0) & (taken < size)]] = True
    return np.flatnonzero(~used)[:count]


class Forest:
    """Trees and their open nodes, as two arrays of records. A pruned or split node is simply gone.

    `states` is int8 of shape (rows, sites): whether each site is `CLOSED`, `FREE` or `OPEN` in a
    node. Its rows, like the slots of prices, are free again once no node names them.
    """

    def __init__(self, node: np.dtype, sites: int) -> None:
        self.trees = np.zeros(0, TREE)
        self.nodes = np.zeros(0, node)
        self.states = np.zeros((0, sites), np.int8)

    def free_price_slots(self, count: int, *also_taken: Array) -> Array:
        return unused(
            np.concatenate([self.nodes["price_slot"], *also_taken]).astype(np.int64), count
        )

    def push(self, nodes: Array, states: Array) -> None:
        nodes["state_row"] = unused(self.nodes["state_row"], len(nodes))
        needed = int(nodes["state_row"].max(initial=-1)) + 1
        if needed > len(self.states):
            grown = np.zeros((needed * 3 // 2, self.states.shape[1]), np.int8)
            grown[: len(self.states)] = self.states
            self.states = grown
        self.states[nodes["state_row"]] = states
        self.nodes = np.concatenate([self.nodes, nodes])

    def keep_nodes(self, kept: Array) -> None:
        self.nodes = self.nodes.compress(kept)

    def drop_nodes(self, positions: Array) -> None:
        kept = np.ones(len(self.nodes), bool)
        kept[positions] = False
        self.keep_nodes(kept)

    def exhausted(self) -> Array:
        return np.bincount(self.nodes["tree"], minlength=len(self.trees)) == 0

    def keep_trees(self, kept: Array) -> None:
        self.keep_nodes(kept[self.nodes["tree"]])
        self.nodes["tree"] = (np.cumsum(kept) - 1)[self.nodes["tree"]]
        self.trees = self.trees[kept]

    def tree_bounds(self) -> Array:
        """The most that each tree's open nodes can cover; -1 if it has none."""
        bounds = np.full(len(self.trees), -1.0)
        np.maximum.at(bounds, self.nodes["tree"], self.nodes["bound"])
        return bounds

    def match(self, corners: Array) -> Array:
        """For each tree, the corner that it can go on with, or -1.

        What a tree has pruned stays pruned if its limit falls or its level rises. `corners` are
        sorted by subproblem and limit, and each goes to one tree at most.
        """
        trees = self.trees
        if len(corners) == 0:
            return np.full(len(trees), -1)
        # Complex numbers sort by their real part first.
        keys = corners["subproblem"] + 1j * corners["limit"]
        found = np.searchsorted(keys, trees["subproblem"] + 1j * trees["limit"], side="right") - 1
        corner = corners[found]
        fits = (found >= 0) & (corner["subproblem"] == trees["subproblem"])
        fits &= (corner["level"] >= trees["level"]) & (
            (corner["level"] > 0) == (trees["level"] > 0)
        )
        closest_first = np.flatnonzero(fits)[np.argsort(trees["limit"][fits], kind="stable")]
        winners = closest_first[np.unique(found[closest_first], return_index=True)[1]]
        matched = np.full(len(trees), -1)
        matched[winners] = found[winners]
        return matched
