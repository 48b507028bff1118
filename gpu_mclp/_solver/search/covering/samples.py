"""A few steps of each operation, on which all forms of the kernels must agree."""

from dataclasses import replace

import numpy as np

from ...._backends.covering.annealing import ALIKE, ANNEAL_ROW, Annealings
from ...._backends.covering.engine import CoveringEngine
from ...._backends.covering.program import Program, SideRows
from ...._backends.shapes import CLOSED, FREE, OPEN, STARTS_OPEN
from ...._base.arrays import golden_fractions
from ...._base.sets import Sets
from ...._base.types import Array
from ...prepare.overlaps import Overlaps
from .bounds.pack import Pack
from .bounds.relaxation import TARGETS, Relaxation, WarmStart
from .bounds.subgradient import ascend
from .plans.population import COVER_CHEAPLY, DESCENT, Schedule
from .subproblem import Subproblem

_SCHEDULES = Schedule(hot=0.3, cold=0.05, jump_period=3), DESCENT, COVER_CHEAPLY


def _searches(subproblem: Subproblem, states: Array, budget: float, moves: int) -> Annealings:
    """One row starts over its budget, and the others under it."""
    rows, states = np.zeros(len(_SCHEDULES), ANNEAL_ROW), states[: len(_SCHEDULES)].copy()
    for row, schedule in enumerate(_SCHEDULES):
        seed, most, charge = 12345 * row + 1, (len(states[0]), 2, 3)[row], row / 2
        rows[row] = budget, 0, moves, *schedule, seed, most, charge
    states[0, 2:8], states[2, 2:3] = STARTS_OPEN, STARTS_OPEN
    return Annealings(
        subproblem.cover, rows, states, Overlaps(subproblem.model.covers).most_alike(ALIKE)
    )


def _side_rows(program: Program) -> SideRows:
    """Two that the start breaks, over a third of the columns each."""
    row = np.arange(len(program.columns)) % 3 - 1
    coefficient = np.array([0, -1, 1])[row + 1] * (0.5 + golden_fractions(len(row)))
    prices = np.full((2, len(program.lanes)), 0.25)
    return SideRows(row, coefficient, np.array([-1.5, -0.2]), np.full(2, 1 / len(row)), prices)


def covering_results(
    engine: CoveringEngine, subproblem: Subproblem, limit: float, steps: int, nodes: int = 3
) -> dict[str, Array]:
    """The second node has a site open and one closed, and the third a fixed number of sites."""
    model, relaxation = subproblem.model, Relaxation(subproblem, engine)
    states, targets = np.full((nodes, len(model.sites)), FREE, np.int8), np.zeros(nodes, TARGETS)
    states[1, :2] = OPEN, CLOSED
    targets["budget"] = limit * subproblem.cost_scale * (1 + np.arange(nodes) / 7)
    targets["most"] = targets["budget"] // relaxation.cost.min()
    targets["may_miss"] = 0 if subproblem.must_cover_all else 0.7 * relaxation.weight.sum()
    targets["fewest"][2], targets["count_binds"][2] = targets["most"][2], True
    found = engine.anneal(_searches(subproblem, states, targets["budget"][0], 4 * steps))
    # Uneven, since a tie between two sites could fall either way.
    prices = relaxation.usual_price * (0.2 + 0.6 * golden_fractions(len(model.weight)))
    starts = [WarmStart(np.zeros(len(model.sites), np.float32), prices.astype(np.float32))] * nodes
    rough = ascend(relaxation, targets, states, starts, np.ones(nodes, bool), steps)

    triples = np.arange(len(model.weight) // 3 * 3, dtype=np.int32)
    cuts = Sets(np.arange(0, len(triples) + 1, 3), triples, len(model.weight))
    relaxation.cuts.add(cuts, np.zeros(len(model.sites) + len(model.weight)))
    pack = Pack(relaxation, targets, states, starts, all_sites=True)
    program = pack.program(3 * steps + 1)
    fine = pack.result(engine.step(program))
    results = {"annealed plans": found.opened, "their coverage": found.missed}
    for kind, relaxed in (("subgradient", rough), ("primal-dual", fine)):
        for name in ("profit", "price_sum", "rate", "lost", "x"):
            results[f"{kind} {name}"] = getattr(relaxed, name)
    beside = engine.step(replace(program, side=_side_rows(program)))
    return results | {"x beside side rows": beside.x, "their prices": beside.y[-2:]}
