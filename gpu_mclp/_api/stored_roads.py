"""Resuming a run whose roads an earlier release read by other rules.

Its plans and proofs hold for the travel that it stored, so it goes on with that.
"""

from pathlib import Path

import numpy as np

from .._model.data import CANDIDATE, ProblemData
from .._model.wording import way_of_travel
from .._writers.run_folder import RunFolder
from .problem import Problem, data_of
from .run import RunOptions


def _terms_of_sites(data: ProblemData) -> set[tuple[object, ...]]:
    """A grid's sites move with the roads, and some go, so of them only the terms are compared."""
    assert data.site_xy is not None
    capacity = np.zeros(len(data.site_ids)) if data.capacity is None else data.capacity
    terms = zip(data.listed_cost.tolist(), data.status.tolist(), capacity.tolist(), strict=True)
    found: set[tuple[object, ...]] = set()
    for site, (name, own) in enumerate(zip(data.site_ids, terms, strict=True)):
        if not name.startswith("grid-"):
            found.add((*own, name, *data.site_xy[site]))
        else:
            found.add(own if data.status[site] == CANDIDATE else (*own, name))
    return found


def _differ_only_in_roads(stored: ProblemData, read: ProblemData) -> bool:
    assert stored.point_xy is not None and read.point_xy is not None
    scalars = "point_ids", "unit", "geographic", "transport_cost", "max_sites"
    return (
        not read.terms_of_policy()  # no release that read roads otherwise had any
        and all(getattr(stored, name) == getattr(read, name) for name in scalars)
        and np.array_equal(stored.demand, read.demand)
        and np.array_equal(stored.point_xy, read.point_xy)
        and way_of_travel(stored) == way_of_travel(read)
        and _terms_of_sites(stored) == _terms_of_sites(read)
    )


def problem_to_solve(problem: Problem, options: RunOptions) -> Problem:
    """The problem itself, unless the folder to resume holds it with an earlier reading of roads."""
    read, out = data_of(problem), options.get("out")
    if read.network is None or out is None or not options.get("resume"):
        return problem
    stored = RunFolder(Path(out)).earlier_problem()
    if stored is None or stored.network is None or stored.digest == read.digest:
        return problem
    return Problem(stored) if _differ_only_in_roads(stored, read) else problem
