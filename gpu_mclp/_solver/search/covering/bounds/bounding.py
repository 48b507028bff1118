"""One visit to some nodes: their iterations, and what else those give the search."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....._backends.covering.engine import CoveringEngine
from ....._backends.tuning import PRIMAL_DUAL
from ....._base.types import Array
from ..plans.local_search import Hint
from ..subproblem import Subproblem
from ..tuning import CUTS, PACKS
from .cuts import violated_sets
from .envelope import bound_other_budgets
from .expansion import Expansion
from .nodes import Rows
from .pack import Pack
from .relaxation import Relaxation, Relaxed, WarmStart
from .subgradient import ascend


class Subproblems(Protocol):
    """What `Bounding` needs of a `Division`."""

    subproblems: list[Subproblem]

    def open_limits(self, subproblem: int) -> Array: ...


@dataclass(frozen=True)
class Outcome:
    expansion: Expansion
    """The nodes' bounds, from which it makes their children."""
    results: list[Relaxed]
    """For each group."""
    iterations: int
    hints: list[Hint]
    """Fractional plans, for local search to round."""
    has_new_facts: bool
    """Whether a root's prices lowered the bound of some other budget."""


@dataclass(frozen=True)
class _Visited:
    """One group of a round after its iterations. Arrays have one item for each of its nodes."""

    subproblem: int
    relaxation: Relaxation
    rows: Rows
    result: Relaxed
    alive: Array
    refutable: Array
    settled: Array
    """These three are as in `Expansion`."""

    @property
    def is_root(self) -> Array:
        return self.rows.nodes["depth"] == 0

    @property
    def uses_primal_dual(self) -> bool:
        """From now on. Roots that have just turned to it were not yet in a pack."""
        return bool(self.rows.nodes["uses_primal_dual"][0])


class Bounding:
    """Holds each subproblem's relaxation with its cuts, and the prices of every open node.

    `run` is one visit:

    1. Each group iterates, from the prices in its nodes' slots or from a root's first guess.
    2. `Expansion` proves each node's bound in float64, and says which are still alive.
    3. A root's prices also bound the other budgets, and are kept to start their roots from.
    4. Each tree's best fractional plan becomes a hint, and a pack's are searched for cuts.
    """

    def __init__(
        self, engine: CoveringEngine, division: Subproblems, seed: int, cuts_floors: bool = True
    ) -> None:
        self._engine, self._division, self._cuts_floors = engine, division, cuts_floors
        self._random = np.random.default_rng([seed, 1])
        self._relaxations: dict[int, Relaxation] = {}
        """By the number of the subproblem."""
        self._starts: dict[int, WarmStart] = {}
        """By price slot."""

    def run(self, rows: Rows, groups: list[slice], free_slots: Array) -> Outcome:
        """Writes each node's bound, work and new price slot into `rows.nodes`."""
        results = self._iterate([rows[group] for group in groups])
        rows.nodes["price_slot"] = free_slots
        starts = (start for result in results for start in result.starts)
        self._starts.update(zip(free_slots.tolist(), starts, strict=True))

        expansion = Expansion(rows, results)
        pack_count = sum(result.is_of_a_pack for result in results)
        hints, has_new_facts = [], False
        for group, result in zip(groups, results, strict=True):
            subproblem = int(rows.subproblem[group.start])
            visited = _Visited(
                subproblem=subproblem,
                relaxation=self.relaxation_of(subproblem),
                rows=rows[group],
                result=result,
                alive=expansion.alive[group],
                refutable=expansion.refutable[group],
                settled=expansion.settled[group],
            )
            has_new_facts |= self._use_roots(visited)
            hints += _hints(visited)
            if result.is_of_a_pack and not self._engine.out_of_time():
                self._renew_cuts(visited, pack_count)
        iterations = sum(result.iterations for result in results)
        return Outcome(expansion, results, iterations, hints, has_new_facts)

    def pack_work(self, subproblem: int) -> float:
        """Before the pack is made, and so roughly."""
        iteration_work = 2.0 * self.relaxation_of(subproblem).entries + 1
        iterations = self._pack_iterations(iteration_work) + PACKS.host_iterations
        return PACKS.host_work + iteration_work * iterations

    def relaxation_of(self, subproblem: int) -> Relaxation:
        if subproblem not in self._relaxations:
            self._relaxations[subproblem] = Relaxation(
                self._division.subproblems[subproblem], self._engine
            )
        return self._relaxations[subproblem]

    def _has_many_corners(self, subproblem: int) -> bool:
        """So many that not each can have a root of its own soon."""
        corners = len(self._division.open_limits(subproblem))
        entries = corners * self.relaxation_of(subproblem).entries
        return corners > PACKS.many_corners and entries > PACKS.many_entries

    def _pack_iterations(self, iteration_work: float) -> int:
        """Larger programs need more to converge. A GPU gets more, since a launch is dear."""
        wanted = min(iteration_work**0.5, PACKS.most_iterations, PACKS.most_work / iteration_work)
        wanted = max(wanted, PACKS.fewest_iterations) * self._engine.round_scale**0.65
        return int(wanted) // PRIMAL_DUAL.review_period * PRIMAL_DUAL.review_period

    def _iterate(self, groups: list[Rows]) -> list[Relaxed]:
        """Subgradient batches run in turn. Packs run together, each on a core of its own."""
        results: dict[int, Relaxed] = {}
        packs: dict[int, Pack] = {}
        for position, rows in enumerate(groups):
            nodes, targets, subproblem = rows.nodes, rows.targets(), int(rows.subproblem[0])
            relaxation = self.relaxation_of(subproblem)
            states = rows.states[:, : len(relaxation.cost)]
            starts = [
                self._starts[slot] if slot >= 0 else relaxation.root_start(target)
                for slot, target in zip(nodes["price_slot"].tolist(), targets, strict=True)
            ]
            if nodes["uses_primal_dual"][0]:
                # A bound for other budgets needs the profits of sites that these cannot afford.
                all_sites = self._has_many_corners(subproblem) and bool((nodes["depth"] == 0).any())
                packs[position] = Pack(relaxation, targets, states, starts, all_sites=all_sites)
            else:
                is_new = nodes["visits"] == 0
                results[position] = ascend(relaxation, targets, states, starts, is_new=is_new)
        programs = [
            pack.program(self._pack_iterations(pack.iteration_work)) for pack in packs.values()
        ]
        for position, iterate in zip(packs, self._engine.step_all(programs), strict=True):
            results[position] = packs[position].result(iterate)
        return [results[position] for position in range(len(groups))]

    def _use_roots(self, visited: _Visited) -> bool:
        """Hands the roots' prices to the other budgets. Says whether that gave a new fact."""
        relaxation, result, has_new_facts = visited.relaxation, visited.result, False
        if visited.uses_primal_dual or self._has_many_corners(visited.subproblem):
            general = np.flatnonzero(visited.is_root & ~np.isnan(result.general_price_sum))
            limits = self._division.open_limits(visited.subproblem)
            has_new_facts = bound_other_budgets(relaxation, result, general, limits)
        for root in np.flatnonzero(visited.alive & visited.is_root).tolist():
            relaxation.keep_root(visited.rows.budget[root], result.starts[root])
        return has_new_facts

    def _renew_cuts(self, visited: _Visited, pack_count: int) -> None:
        """Drops idle cuts, and adds some that this pack's fractional plans violate."""
        result, pool = visited.result, visited.relaxation.cuts
        assert result.z is not None and result.surplus is not None
        covers, only_roots = visited.relaxation.subproblem.model.covers, visited.is_root.all()
        if len(pool):
            # The pool ages once for each pack, and other packs may need what this one does not.
            patience = pack_count if only_roots else CUTS.inner_patience * pack_count
            pool.age(np.concatenate([start.cut_ids for start in result.starts]), patience)
        if visited.relaxation.conditions and self._cuts_floors:
            alive = self._random.permutation(np.flatnonzero(visited.alive))
            for lane in alive[: CUTS.floor_lanes].tolist():
                pool.add_of_floors(
                    visited.relaxation.floor_cuts(result.starts[lane], result.z[lane])
                )
        # Without cuts, more iterations would never close a node that is not refutable.
        cannot_wait = ~visited.refutable & (len(covers.members) < CUTS.early_below)
        ready = np.flatnonzero(visited.alive & (visited.settled | cannot_wait))
        lane_count = CUTS.root_lanes if only_roots else CUTS.inner_lanes
        for lane in self._random.permutation(ready)[:lane_count].tolist():
            if len(pool.rows.members) < CUTS.pool_ratio * len(covers.members) + CUTS.pool_entries:
                x, z, surplus = result.x[lane], result.z[lane], result.surplus[lane]
                odd_sets = violated_sets(covers, x, z, surplus, CUTS.most_for_a_lane, self._random)
                pool.add(odd_sets, np.concatenate([x, z]))


def _hints(visited: _Visited) -> list[Hint]:
    """For each tree, its node of highest bound among those that may hold a better plan."""
    rows, subproblem = visited.rows, visited.relaxation.subproblem
    promising = np.flatnonzero(visited.alive & ~visited.refutable)
    promising = promising[np.argsort(-rows.nodes["bound"][promising], kind="stable")]
    best_of_each_tree = promising[np.unique(rows.nodes["tree"][promising], return_index=True)[1]]
    return [
        Hint(
            subproblem,
            budget=rows.budget[row] / subproblem.cost_scale,
            x=visited.result.x[row],
            state=rows.states[row, : len(subproblem.model.sites)],
            is_root=visited.is_root[row],
            district_prices=visited.relaxation.district_prices(visited.result.starts[row]),
        )
        for row in best_of_each_tree.tolist()
    ]
