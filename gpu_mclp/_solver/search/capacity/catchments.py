"""Plans from plain covering, where each site reaches only the nearest points that it can hold.

That model's local search is compiled, and thousands of times faster than one by flows.
"""

from dataclasses import replace

import numpy as np

from ...._backends.covering.annealing import ANNEAL_ROW, Searches
from ...._backends.covering.engine import CoveringEngine
from ...._backends.shapes import FREE, OPEN, STARTS_OPEN
from ...._base.sets import Sets
from ...._base.types import Array
from ...prepare.capacity import Capacitated
from ..covering.plans.population import MELT, MEND
from ..covering.subproblem import Subproblem

_SWEEPS = 20, 500  # moves for each site of a plan, at first and at most


def _nearest_that_fit(problem: Subproblem, capacity: Array) -> Sets:
    """A merged point stands in the middle of its sites."""
    model, places = problem.model, problem.positions
    covers, site = model.covers, model.covers.owners()
    middle = model.covered_by.sums(places) / model.covered_by.sizes[:, None]
    apart = np.zeros(len(site))
    for ours, theirs in zip(places.T, middle.T, strict=True):
        apart += (ours[site] - theirs[covers.members]) ** 2
    point = covers.members[np.lexsort((apart, site))]
    weight = model.weight[point]
    before = weight.cumsum() - weight
    before -= before[covers.starts[:-1]][site]
    fits = (before + weight / 2 <= capacity[site]) | (np.diff(site, prepend=-1) > 0)
    return Sets.from_pairs(site[fits], point[fits], (len(covers), covers.width))


class Catchments:
    def __init__(self, problem: Subproblem, own: Capacitated, random: np.random.Generator) -> None:
        covers = _nearest_that_fit(problem, own.capacity)
        reached = np.bincount(covers.members, minlength=covers.width) > 0
        model = replace(own.model, covers=covers.only(reached), weight=own.model.weight[reached])
        self._problem, self._own, self._random = replace(problem, model=model), own, random
        self.work = 0.0

    def annealed(
        self, engine: CoveringEngine, starts: list[tuple[float, Array, int]]
    ) -> list[tuple[float, Array]]:
        """From each budget, plan and number of searches so far, to the budget and a new plan."""
        problem, required, random = self._problem, self._own.is_required, self._random
        states = np.full((len(starts), len(required)), FREE, np.int8)
        rows, most = np.zeros(len(starts), ANNEAL_ROW), min(problem.model.most, len(required))
        for row, (budget, plan, earlier) in enumerate(starts):
            states[row, plan] = STARTS_OPEN
            moves = min(_SWEEPS[0] * (1 + earlier), _SWEEPS[1]) * (len(plan) + 1)
            schedule = MELT if random.random() < 0.6 else MEND
            limits = budget * problem.cost_scale, 0, min(moves, engine.most_moves)
            rows[row] = *limits, *schedule, random.integers(1 << 31), most - required.sum(), 0
        states[:, required] = OPEN
        self.work += rows["moves"].sum() * engine.move_work * problem.cover.move_nanoseconds
        found = engine.anneal(Searches(problem.cover, rows, states, problem.alike))
        return [
            (budget, np.flatnonzero(opened | required))
            for (budget, _, _), opened, missed in zip(
                starts, found.opened, found.missed, strict=True
            )
            if missed < np.inf
        ]
