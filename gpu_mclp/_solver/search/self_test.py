"""A quick check of a backend against NumPy's array code, on small built-in problems."""

from dataclasses import replace

import numpy as np

from ..._backends.backend import Backend, Models, cpu_backend
from ..._base.errors import BackendError
from ..._base.types import Array
from ..._model.data import ProblemData
from ..known.ledger import Ledger
from ..prepare.capacity import CapacityInstance
from ..prepare.covering import CoveringInstance
from ..prepare.models import prepare
from ..prepare.shortlists.instance import by_shortlists
from ..prepare.transport import by_distance
from .capacity.samples import capacity_results
from .covering.samples import covering_results
from .covering.subproblem import Subproblem
from .shortlists.samples import shortlist_results
from .transport.samples import sample_batches, transport_results

_POINTS, _SITES, _STEPS = 45, 19, 4  # awkward sizes, and too few steps for rounding to add up
_RADII = np.array([0.2, 0.3])
# More tiles than one block has groups, and enough groups that two share each site.
_TEAM_POINTS, _TEAM_BLOCKS = 391, 3


def disagreement(ours: dict[str, Array], theirs: dict[str, Array]) -> str | None:
    """The name of the first result that differs by more than rounding."""
    return next(
        (name for name in ours if not np.allclose(ours[name], theirs[name], 2e-3, 1e-5)), None
    )


def _sample(point_count: int, transport_cost: float) -> ProblemData:
    """Transport costs as much in all, whatever the number of points."""
    # Irrational steps scatter the points without depending on a random generator's version.
    scatter = np.arange(1, point_count + _SITES + 1)[:, None] ** 2 * np.sqrt([2.0, 3.0, 5.0]) % 1
    points, sites = scatter[:point_count], scatter[point_count:]
    return ProblemData(
        demand=np.rint(100 + 900 * points[:, 2]),
        listed_cost=1 + sites[:, 2],
        status=np.zeros(_SITES, np.int8),
        transport_cost=transport_cost * (_POINTS / point_count),
        point_ids=(),
        site_ids=(),
        point_xy=points[:, :2],
        site_xy=sites[:, :2],
        geographic=False,
        unit="",
        table=None,
    )


def _transport(backend: Backend, points: int) -> dict[str, Array]:
    instance = by_distance(_sample(points, 0.0002), _RADII)
    return transport_results(backend, instance, *sample_batches(instance, 9.0, _STEPS))


def _shortlists(backend: Backend, points: int) -> dict[str, Array]:
    instance = by_shortlists(_sample(points, 0.002), _RADII)
    return shortlist_results(backend.shortlist_engine(), instance, 20.0, _STEPS)


def _covering(backend: Backend, points: int) -> dict[str, Array]:
    instance = prepare(_sample(points, 0), _RADII)
    assert isinstance(instance, CoveringInstance)
    ledger = Ledger(instance)
    problem = Subproblem(instance.models[1], ledger.plans, ledger.bounds, 1)
    return covering_results(backend.covering_engine(), problem, 4.0, _STEPS)


def _capacity(backend: Backend, points: int) -> dict[str, Array]:
    capacity = (2000 + 97.0 * np.arange(_SITES)) * (points // _POINTS)
    instance = prepare(replace(_sample(points, 0), capacity=capacity), _RADII)
    assert isinstance(instance, CapacityInstance)
    return capacity_results(backend.covering_engine(), instance, 4.0, _STEPS)


_RESULTS = {
    "transport": _transport,
    "shortlists": _shortlists,
    "covering": _covering,
    "capacity": _capacity,
}
ALL_MODELS = frozenset(_RESULTS)


def _compare(backend: Backend, models: Models, points: int, setting: str = "") -> None:
    for model in sorted(models):
        with backend.active():
            ours = _RESULTS[model](backend, points)
        if name := disagreement(ours, _RESULTS[model](cpu_backend("array"), points)):
            raise BackendError(
                f"The self-test failed: {backend} and NumPy disagree on {name}{setting}. "
                "Please report this with the output of `gpu-mclp doctor`."
            )


def self_test(backend: Backend, models: Models = ALL_MODELS) -> None:
    """Launches every kernel of these models, and on a GPU again in teams of several blocks."""
    _compare(backend, models, _POINTS)
    if (backend.name, backend.kernels) == ("cupy", "fused"):
        in_teams = replace(backend, fused=backend.fused.with_teams_of(_TEAM_BLOCKS))
        _compare(in_teams, models, _TEAM_POINTS, ", in teams of blocks")
