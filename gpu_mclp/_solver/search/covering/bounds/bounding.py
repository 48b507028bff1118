"""One round of bounds: the chosen nodes in groups of one model, with cuts for the next round."""

from dataclasses import dataclass, field

import numpy as np

from ....._backends.covering.engine import CoveringEngine
from ....._base.types import Array
from ..parts.division import Division
from ..plans.local_search import Hint
from .cuts import violated_sets
from .envelope import lower_ceiling
from .expansion import Expansion, Rows
from .pack import PACK_STEPS, PACK_WORK, Pack
from .relaxation import Relaxation, Relaxed, WarmStart
from .subgradient import ascend

# They affect speed only.
STEPS = 160, 640  # in a round, for the smallest and for larger programs
MOST_WORK = 3e9  # of a pack: beyond this it gets fewer steps, down to the least
MANY_CORNERS, MANY_ENTRIES = 32, 1e6  # beyond both, each root also bounds the other budgets
CUT_LANES = 6, 2  # searched for cuts in a pack of roots, and in one of other nodes
EARLY_CUTS = 2e6  # entries up to which cuts do not wait for the steps to settle
CUTS_A_LANE = 400
CUT_ENTRIES = 6  # the pool's, against the model's


@dataclass
class Outcome:
    expansion: Expansion
    steps: int
    hints: list[Hint] = field(default_factory=list)
    has_news: bool = False


class Bounding:
    def __init__(self, engine: CoveringEngine, division: Division, seed: int) -> None:
        self._engine, self._division = engine, division
        self._random = np.random.default_rng([seed, 1])
        self._relaxations: dict[int, Relaxation] = {}
        self._slots: dict[int, WarmStart] = {}

    def _relaxation(self, model: int) -> Relaxation:
        if model not in self._relaxations:
            self._relaxations[model] = Relaxation(self._division.problems[model], self._engine)
        return self._relaxations[model]

    def _has_many_corners(self, model: int) -> bool:
        count = len(self._division.open_limits(model))
        return count > MANY_CORNERS and count * self._relaxation(model).entries > MANY_ENTRIES

    def _steps(self, step_work: float) -> int:
        wanted = min(step_work**0.5, STEPS[1], MOST_WORK / step_work)
        return int(max(wanted, STEPS[0]) * self._engine.round_scale**0.65) // 8 * 8

    def pack_work(self, model: int) -> float:
        """Before the pack is made, and so roughly."""
        step_work = 2.0 * self._relaxation(model).entries + 1
        return PACK_WORK + step_work * (self._steps(step_work) + PACK_STEPS)

    def run(self, rows: Rows, trees: Array, groups: list[slice], slots: Array) -> Outcome:
        """`trees` has each row's tree. Prices are left in `slots`."""
        nodes, targets = rows.nodes, rows.targets()
        results: dict[int, Relaxed] = {}
        packs: dict[int, Pack] = {}
        for number, own in enumerate(groups):
            model = int(trees["subproblem"][own.start])
            relaxation = self._relaxation(model)
            starts = [
                self._slots[slot] if slot >= 0 else relaxation.root_start(asked)
                for slot, asked in zip(nodes["price_slot"][own].tolist(), targets[own], strict=True)
            ]
            given = relaxation, targets[own], rows.states[own, : len(relaxation.cost)], starts
            if nodes["uses_primal_dual"][own.start]:
                all_sites = self._has_many_corners(model) and bool((nodes["depth"][own] == 0).any())
                packs[number] = Pack(*given, all_sites)
            else:
                results[number] = ascend(*given, nodes["visits"][own] == 0)
        programs = [pack.program(self._steps(pack.step_work)) for pack in packs.values()]
        for number, iterate in zip(packs, self._engine.step_all(programs), strict=True):
            results[number] = packs[number].outcome(iterate)

        relaxed, nodes["price_slot"] = [results[number] for number in range(len(groups))], slots
        self._slots.update(
            zip(slots.tolist(), (s for own in relaxed for s in own.starts), strict=True)
        )
        outcome = Outcome(Expansion(rows, relaxed), sum(own.steps for own in relaxed))
        for number, own in enumerate(groups):
            self._share(outcome, rows, trees[own], own, relaxed[number])
            if number in packs and not self._engine.out_of_time():
                self._renew_cuts(
                    outcome.expansion, nodes[own], trees, own, relaxed[number], len(packs)
                )
        return outcome

    def _share(
        self, outcome: Outcome, rows: Rows, trees: Array, own: slice, relaxed: Relaxed
    ) -> None:
        """What a group's results give beyond its own nodes: bounds, starts and hints."""
        model, nodes = int(trees["subproblem"][0]), rows.nodes[own]
        relaxation, alive = self._relaxation(model), outcome.expansion.alive[own]
        if nodes["uses_primal_dual"][0] or self._has_many_corners(model):
            general = np.flatnonzero((nodes["depth"] == 0) & ~np.isnan(relaxed.general_price_sum))
            outcome.has_news |= lower_ceiling(
                relaxation, relaxed, general, self._division.open_limits(model)
            )
        for lane in np.flatnonzero(alive & (nodes["depth"] == 0)).tolist():
            relaxation.keep_root(rows.budget[own.start + lane], relaxed.starts[lane])
        promising = np.flatnonzero(alive & ~outcome.expansion.refutable[own])
        promising = promising[np.argsort(-nodes["bound"][promising], kind="stable")]
        for lane in promising[np.unique(nodes["tree"][promising], return_index=True)[1]].tolist():
            state = rows.states[own.start + lane, : len(relaxation.cost)]
            outcome.hints.append(
                Hint(
                    relaxation.problem,
                    rows.budget[own.start + lane] / relaxation.problem.cost_scale,
                    relaxed.x[lane],
                    state,
                    nodes["depth"][lane] == 0,
                )
            )

    def _renew_cuts(
        self,
        expansion: Expansion,
        nodes: Array,
        trees: Array,
        own: slice,
        relaxed: Relaxed,
        packs: int,
    ) -> None:
        relaxation, all_roots = (
            self._relaxation(int(trees["subproblem"][own.start])),
            not nodes["depth"].any(),
        )
        cuts, covers = relaxation.cuts, relaxation.problem.model.covers
        if len(cuts):
            priced = np.concatenate([start.cut_ids for start in relaxed.starts])
            cuts.age(priced, packs if all_roots else 4 * packs)
        assert relaxed.z is not None and relaxed.surplus is not None
        early = ~expansion.refutable & (len(covers.members) < EARLY_CUTS)
        ripe = np.flatnonzero((expansion.alive & (expansion.settled | early))[own])
        for lane in self._random.permutation(ripe)[: CUT_LANES[not all_roots]].tolist():
            if len(cuts.rows.members) < CUT_ENTRIES * len(covers.members) + 1e5:
                plan = relaxed.x[lane], relaxed.z[lane], relaxed.surplus[lane]
                cuts.add(
                    violated_sets(covers, *plan, CUTS_A_LANE, self._random),
                    np.concatenate(plan[:2]),
                )
