"""The open searches: one tree for each corner, and the queue of their nodes."""

import numpy as np

from ..._base.types import Array
from ..known.goals import CORNER

TREE = np.dtype([*CORNER.descr, ("spent", float), ("annealed", float), ("covered", float)])
"""`spent` and `annealed` count work; `covered` is the best plan within the limit."""

NODE = np.dtype(
    [
        ("tree", np.int64),
        ("bound", float),  # on coverage, in units
        ("fewest", np.int64),
        ("most", np.int64),
        ("rate", float),
        ("step_size", float),
        ("least_transport", float),
        ("step_work", float),  # expected work of one step
        ("depth", np.int64),
        ("visits", np.int64),
        ("prices", np.int64),  # a slot on the backend, shared by siblings; -1 for none
        ("state", np.int64),  # a row of Forest.states
    ]
)


def _unused(taken: Array, count: int) -> Array:
    """The `count` lowest numbers that are not in `taken`."""
    size = len(taken) + count
    used = np.zeros(size, bool)
    used[taken[(taken >= 0) & (taken < size)]] = True
    return np.flatnonzero(~used)[:count]


class Forest:
    def __init__(self, sites: int) -> None:
        self.trees = np.zeros(0, TREE)
        self.nodes = np.zeros(0, NODE)
        self.states = np.zeros((0, sites), np.int8)

    def free_price_slots(self, count: int) -> Array:
        return _unused(self.nodes["prices"], count)

    def push(self, nodes: Array, states: Array) -> None:
        nodes["state"] = _unused(self.nodes["state"], len(nodes))
        needed = int(nodes["state"].max(initial=-1)) + 1
        if needed > len(self.states):
            grown = np.zeros((needed * 3 // 2, self.states.shape[1]), np.int8)
            grown[: len(self.states)] = self.states
            self.states = grown
        self.states[nodes["state"]] = states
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
        sorted by radius and limit, and each goes to one tree at most.
        """
        trees = self.trees
        if len(corners) == 0:
            return np.full(len(trees), -1)
        # Complex numbers sort by their real part first.
        keys = corners["radius"] + 1j * corners["limit"]
        found = np.searchsorted(keys, trees["radius"] + 1j * trees["limit"], side="right") - 1
        corner = corners[found]
        fits = (found >= 0) & (corner["radius"] == trees["radius"])
        fits &= (corner["level"] >= trees["level"]) & (
            (corner["level"] > 0) == (trees["level"] > 0)
        )
        closest_first = np.flatnonzero(fits)[np.argsort(trees["limit"][fits], kind="stable")]
        winners = closest_first[np.unique(found[closest_first], return_index=True)[1]]
        matched = np.full(len(trees), -1)
        matched[winners] = found[winners]
        return matched
