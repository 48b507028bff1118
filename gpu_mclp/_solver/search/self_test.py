"""A quick check of a backend against NumPy's array code, on small built-in problems."""

from dataclasses import replace

import numpy as np

from ..._backends.backend import Backend, cpu_backend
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


def disagreement(ours: dict[str, Array], theirs: dict[str, Array]) -> str | None:
    """The name of the first result that differs by more than rounding."""
    return next(
        (name for name in ours if not np.allclose(ours[name], theirs[name], 2e-3, 1e-5)), None
    )


def _sample(transport_cost: float) -> ProblemData:
    # Irrational steps scatter the points without depending on a random generator's version.
    scatter = np.arange(1, _POINTS + _SITES + 1)[:, None] ** 2 * np.sqrt([2.0, 3.0, 5.0]) % 1
    points, sites = scatter[:_POINTS], scatter[_POINTS:]
    return ProblemData(
        demand=np.rint(100 + 900 * points[:, 2]),
        listed_cost=1 + sites[:, 2],
        status=np.zeros(_SITES, np.int8),
        transport_cost=transport_cost,
        point_ids=(),
        site_ids=(),
        point_xy=points[:, :2],
        site_xy=sites[:, :2],
        geographic=False,
        unit="",
        table=None,
    )


def _results(backend: Backend) -> dict[str, Array]:
    radii = np.array([0.2, 0.3])
    transport, covering = by_distance(_sample(0.0002), radii), prepare(_sample(0), radii)
    limited = prepare(replace(_sample(0), capacity=2000 + 97.0 * np.arange(_SITES)), radii)
    assert isinstance(covering, CoveringInstance) and isinstance(limited, CapacityInstance)
    ledger = Ledger(covering)
    problem = Subproblem(covering.models[1], ledger.plans, ledger.bounds, 1)
    with backend.active():
        results = transport_results(backend, transport, *sample_batches(transport, 9.0, _STEPS))
        shortlisted = by_shortlists(_sample(0.002), radii)
        results |= shortlist_results(backend.shortlist_engine(), shortlisted, 20.0, _STEPS)
        engine = backend.covering_engine()
        results |= capacity_results(engine, limited, 4.0, _STEPS)
        return results | covering_results(engine, problem, 4.0, _STEPS)


def self_test(backend: Backend) -> None:
    if name := disagreement(_results(backend), _results(cpu_backend("array"))):
        raise BackendError(
            f"The self-test failed: {backend} and NumPy disagree on {name}. "
            "Please report this with the output of `gpu-mclp doctor`."
        )
