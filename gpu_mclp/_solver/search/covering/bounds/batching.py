"""Which nodes a round bounds, in groups of one model and one kind of step."""

from collections.abc import Callable

import numpy as np

from ....._backends.covering.engine import CoveringEngine
from ....._base.types import Array
from ...forest import Forest

ROUND_WORK = 8e6, 8e8  # at least and at most, in entries of a matrix times steps


class Batching:
    """`turns` are always node numbers, in the order in which the nodes are due."""

    def __init__(
        self, forest: Forest, engine: CoveringEngine, pack_work: Callable[[int], float], room: int
    ) -> None:
        nodes, self._engine, self._pack_work, self._room = forest.nodes, engine, pack_work, room
        self._model, self._tie = (
            forest.trees[name][nodes["tree"]] for name in ("subproblem", "tie")
        )
        self._uses_primal_dual, self._is_root = nodes["uses_primal_dual"], nodes["depth"] == 0
        self.work = nodes["work"].copy()
        """What each node is expected to take."""
        for model in set(self._model[self._uses_primal_dual].tolist()):
            self.work[self._uses_primal_dual & (self._model == model)] = (
                pack_work(model) / engine.lanes
            )

    def groups(self, turns: Array, budget: float) -> tuple[list[Array], float]:
        """The groups, and the work that they will take."""
        picked = self._for_subgradient_steps(turns[~self._uses_primal_dual[turns]], budget)
        models = self._model[picked]
        packs = self._packs(turns, budget)
        work = self.work[picked].sum() + sum(self._pack_work(self._model[own[0]]) for own in packs)
        return [picked[models == own] for own in sorted(set(models.tolist()))] + packs, float(work)

    def _due(self, turns: Array, budget: float, least: int) -> Array:
        affordable = int(np.searchsorted(self.work[turns].cumsum(), budget))
        return turns[: min(max(least, affordable), self._room)]

    def _for_subgradient_steps(self, turns: Array, budget: float) -> Array:
        is_root, least = self._is_root[turns], 2 * self._engine.programs
        roots = self._due(turns[is_root], ROUND_WORK[1], least)
        inner = self._due(turns[~is_root], budget, 0 if len(roots) else least)
        return np.concatenate([roots, inner])

    def _packs(self, turns: Array, budget: float) -> list[Array]:
        lanes, uses_primal_dual = self._engine.lanes, self._uses_primal_dual
        # Roots that may yet join a model's packs are worth waiting for.
        waiting = set(self._model[~uses_primal_dual & self._is_root & ~self._tie].tolist())
        first = self._due(turns[uses_primal_dual[turns] | ~self._is_root[turns]], budget, 1)
        models, counts = np.unique(self._model[first[uses_primal_dual[first]]], return_counts=True)
        packs: list[Array] = []
        for model, count in zip(models.tolist(), counts.tolist(), strict=True):
            if model in waiting:
                continue
            # Lanes that would stand empty cost nothing to fill, and nor do idle cores.
            is_small = self._pack_work(model) < ROUND_WORK[1]
            idle = self._engine.programs // len(models) if is_small else 1
            own = uses_primal_dual & (self._model == model)
            wanted = own & ~self._tie
            wanted[first] = own[first]
            most = min(max(-(-count // lanes), idle) * lanes, max(self._room, lanes))
            queue = turns[wanted[turns]][:most]
            packs += np.split(queue, range(lanes, len(queue), lanes))
        return packs
