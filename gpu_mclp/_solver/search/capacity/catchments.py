"""Plans from plain covering, where each site reaches only the nearest points that it can hold.

That model's local search is compiled, and thousands of times faster than one by flows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._backends.covering.annealing import ANNEAL_ROW, Annealings
from ...._backends.covering.engine import CoveringEngine
from ...._backends.shapes import FREE, OPEN, STARTS_OPEN
from ...._base.sets import Sets
from ...._base.types import Array
from ...prepare.capacity import Capacitated
from ..covering.plans.population import MELT, MEND
from ..covering.subproblem import Subproblem
from .tuning import CATCHMENTS


class Candidate(NamedTuple):
    """A plan for a budget, which no flow has evaluated yet."""

    budget: float
    plan: Array


class AnnealingStart(NamedTuple):
    budget: float
    plan: Array
    earlier: int
    """The searches that this budget has had."""


def _nearest_that_fit(subproblem: Subproblem, capacity: Array) -> Sets:
    """For each site, its nearest points up to its capacity, and always the first.

    A merged point stands in the middle of its sites. One that is at least half held counts.
    """
    model, places = subproblem.model, subproblem.positions
    covers = model.covers
    site = model.covers.owners()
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
    """Anneals on that model. Its coverage is only a guess, so a flow must judge each plan."""

    def __init__(
        self, subproblem: Subproblem, capacitated: Capacitated, random: np.random.Generator
    ) -> None:
        covers = _nearest_that_fit(subproblem, capacitated.capacity)
        reached = np.bincount(covers.members, minlength=covers.width) > 0
        model = replace(
            capacitated.model, covers=covers.only(reached), weight=capacitated.model.weight[reached]
        )
        self._subproblem = replace(subproblem, model=model)
        self._is_required = capacitated.is_required
        self._random = random
        self.work = 0.0

    def annealed(self, engine: CoveringEngine, starts: list[AnnealingStart]) -> list[Candidate]:
        """One search from each start. Those that find no plan are left out."""
        subproblem, required, random = self._subproblem, self._is_required, self._random
        states = np.full((len(starts), len(required)), FREE, np.int8)
        rows = np.zeros(len(starts), ANNEAL_ROW)
        rows["most"] = min(subproblem.model.most, len(required)) - required.sum()
        for row, state, start in zip(rows, states, starts, strict=True):
            state[start.plan] = STARTS_OPEN
            sweeps = min(CATCHMENTS.first_sweeps * (1 + start.earlier), CATCHMENTS.most_sweeps)
            row["budget"] = start.budget * subproblem.cost_scale
            row["moves"] = min(sweeps * (len(start.plan) + 1), engine.most_moves)
            schedule = MELT if random.random() < CATCHMENTS.melt_share else MEND
            schedule.write_to(row)
            row["seed"] = random.integers(1 << 31)
        states[:, required] = OPEN
        self.work += rows["moves"].sum() * engine.move_work * subproblem.cover.move_nanoseconds
        found = engine.anneal(Annealings(subproblem.cover, rows, states, subproblem.alike))
        return [
            Candidate(start.budget, np.flatnonzero(opened | required))
            for start, opened, missed in zip(starts, found.opened, found.missed, strict=True)
            if missed < np.inf
        ]
