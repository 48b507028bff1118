"""Which nodes a round visits, in groups of one subproblem and one kind of iteration."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....._backends.covering.engine import CoveringEngine
from ....._base.arrays import golden_fractions, offsets
from ....._base.types import Array
from ...forest import Forest
from ..tuning import PACKS, ROUNDS


class Selection(NamedTuple):
    groups: list[Array]
    """Positions in the forest's nodes. A group is one batch of subgradient rows, or one pack."""
    work: float
    """What visiting them is expected to take."""

    @property
    def slices(self) -> list[slice]:
        """Where each group lies once all are joined."""
        starts = offsets([len(group) for group in self.groups]).tolist()
        return [slice(start, end) for start, end in pairwise(starts)]


class Batching:
    """Holds what the choice needs to know of each node in the forest, by its position there.

    `turns` are always such positions, in the order in which the nodes are due.
    """

    def __init__(
        self,
        forest: Forest,
        engine: CoveringEngine,
        pack_work: Callable[[int], float],
        most_nodes: int,
    ) -> None:
        """`pack_work` takes the number of a subproblem."""
        self._engine, self._pack_work, self._most_nodes = engine, pack_work, most_nodes
        nodes = forest.nodes
        self._subproblem = forest.trees["subproblem"][nodes["tree"]]
        self._is_tie = forest.trees["tie"][nodes["tree"]]
        self._uses_primal_dual = nodes["uses_primal_dual"]
        self._is_root = nodes["depth"] == 0
        self.expected_work = nodes["work"].copy()
        for number in set(self._subproblem[self._uses_primal_dual].tolist()):
            in_packs = self._uses_primal_dual & (self._subproblem == number)
            self.expected_work[in_packs] = pack_work(number) / engine.lanes
            roots = np.flatnonzero(in_packs & self._is_root)
            if len(roots) > PACKS.many_corners:  # unequal, so that a pack spreads over the budgets
                roots = roots[np.argsort(forest.trees["limit"][nodes["tree"][roots]])]
                self.expected_work[roots] *= 1 + 0.1 * golden_fractions(len(roots))

    def select(self, turns: Array, allowance: float) -> Selection:
        """Each kind of iteration gets about `allowance` of work."""
        rows = self._subgradient_rows(turns[~self._uses_primal_dual[turns]], allowance)
        numbers = self._subproblem[rows]
        batches = [rows[numbers == number] for number in sorted(set(numbers.tolist()))]
        packs = self._packs(turns, allowance)
        work_on_packs = sum(self._pack_work(self._subproblem[pack[0]]) for pack in packs)
        return Selection(batches + packs, float(self.expected_work[rows].sum() + work_on_packs))

    def _due(self, turns: Array, allowance: float, fewest: int) -> Array:
        """The first that the allowance pays for."""
        affordable = int(np.searchsorted(self.expected_work[turns].cumsum(), allowance))
        return turns[: min(max(fewest, affordable), self._most_nodes)]

    def _subgradient_rows(self, turns: Array, allowance: float) -> Array:
        """Roots get the largest allowance, so that every scenario soon has a bound."""
        is_root, to_fill_cores = self._is_root[turns], 2 * self._engine.programs
        roots = self._due(turns[is_root], ROUNDS.most_work, to_fill_cores)
        inner = self._due(turns[~is_root], allowance, 0 if len(roots) else to_fill_cores)
        return np.concatenate([roots, inner])

    def _packs(self, turns: Array, allowance: float) -> list[Array]:
        """The nodes that are due decide which subproblems get packs, and others fill those up."""
        lanes, uses_primal_dual = self._engine.lanes, self._uses_primal_dual
        # Roots that may yet join a subproblem's packs are worth waiting for, unless it has plenty.
        waiting = set(self._subproblem[~uses_primal_dual & self._is_root & ~self._is_tie].tolist())
        due = self._due(turns[uses_primal_dual[turns] | ~self._is_root[turns]], allowance, 1)
        numbers, counts = np.unique(
            self._subproblem[due[uses_primal_dual[due]]], return_counts=True
        )
        packs: list[Array] = []
        for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
            may_join = uses_primal_dual & (self._subproblem == number)
            if number in waiting and np.count_nonzero(may_join) <= PACKS.many_corners:
                continue
            # Lanes that would stand empty cost nothing to fill, and nor do idle cores.
            is_small = self._pack_work(number) < ROUNDS.most_work
            free_cores = self._engine.programs // len(numbers) if is_small else 1
            pack_count = max(-(-count // lanes), free_cores)
            joins = may_join & ~self._is_tie
            joins[due] = may_join[due]  # a tie only when its own turn has come
            queue = turns[joins[turns]][: min(pack_count * lanes, max(self._most_nodes, lanes))]
            packs += np.split(queue, range(lanes, len(queue), lanes))
        return packs
