"""What the proof needs of a model's engine: prices for its boxes, and advice on where to split."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..._verify import FREE, OPEN, SPLIT_COUNT, SPLIT_SITES, Box, Prices
from .tree import Branch, Split, Visit


@dataclass(eq=False)
class Node:
    """A box that is not yet empty."""

    box: Box
    branch: Branch
    record: Array
    """The model's own record of a node, as an array of one."""
    lack: float
    """By how much the claim would have to be weakened for `closest` to empty the box."""
    closest: Visit | None
    zones: Any = None
    """On shortlists, the zones in which the box needs an open site."""


class Advice(NamedTuple):
    """For one node after its visit."""

    prices: list[Prices]
    again: bool
    """Whether it had better have another visit than be split."""
    is_refuted: bool
    """By the engine's own account."""
    splits: Callable[[], list[Split]]
    """Of the box as the prices have left it. Each after the first splits the last's second part."""


class Guide(ABC):
    """Nothing that it says is trusted, so it can only make a proof longer or shorter."""

    sites: Array
    """The problem's number for each of the engine's sites."""
    width: int
    """Nodes that keep the processor busy."""

    @abstractmethod
    def root(self) -> Array:
        """The engine's record of the node that holds all plans."""

    @abstractmethod
    def visit(self, nodes: list[Node], slots: Array, seconds: float) -> list[Advice]:
        """Renews their records, and leaves their prices in `slots`. Each has a free site."""

    def make_child(self, node: Node, split: Split, is_second: bool) -> None:
        """Of a node that has a copy of its parent's record."""
        node.record["visits"] = 0

    def records_and_states(self, nodes: list[Node]) -> tuple[Array, Array]:
        """In the engine's terms, in which the other sites do not count."""
        records = np.concatenate([node.record for node in nodes])
        everywhere = np.array([node.box.state for node in nodes])
        states = np.ascontiguousarray(everywhere[:, self.sites])
        opened, free = (states == OPEN).sum(axis=1), (states == FREE).sum(axis=1)
        open_elsewhere = (everywhere == OPEN).sum(axis=1) - opened
        free_elsewhere = (everywhere == FREE).sum(axis=1) - free
        fewest, most = np.array([(node.box.fewest, node.box.most) for node in nodes]).T
        records["most"] = np.clip(most - open_elsewhere, opened, opened + free)
        records["fewest"] = np.clip(
            fewest - open_elsewhere - free_elsewhere, opened, records["most"]
        )
        for row, node in enumerate(nodes):
            node.record = records[row : row + 1]
        return records, states

    def by_count(self, box: Box, count: float) -> list[Split]:
        """Fewer sites than `count` of the engine's, just that many, and more."""
        count += np.count_nonzero(np.delete(box.state, self.sites) == OPEN)
        count = int(np.clip(count, box.fewest, box.most))
        ends = [end for end in (count - 1, count) if box.fewest <= end < box.most]
        return [Split(SPLIT_COUNT, np.array([end])) for end in ends]

    def by_sites(self, box: Box, score: Array, width: int) -> list[Split]:
        """On the `width` free sites that score most."""
        free = np.flatnonzero(box.state[self.sites] == FREE)
        best = free[np.argsort(-score[free], kind="stable")[:width]]
        return [Split(SPLIT_SITES, self.sites[[site]]) for site in best]
