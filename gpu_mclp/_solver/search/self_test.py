"""A quick check of a backend against NumPy's array code, on a small built-in problem."""

import numpy as np

from ..._backends.backend import Backend, cpu_backend
from ..._backends.batch import Batch, Improved, Relaxed
from ..._base.errors import BackendError
from ..._model.data import ProblemData
from ..prepare.instance import Instance, prepare
from .expansion import Expander
from .forest import TREE
from .starts import Starts

_POINTS, _SITES, _STEPS = 45, 19, 4  # awkward sizes, and too few steps for rounding to add up


def sample_batches(instance: Instance, limit: float, steps: int) -> tuple[Batch, Batch]:
    """A root node and a greedy search for each radius."""
    trees = np.zeros(len(instance.radii), TREE)
    trees["radius"], trees["limit"] = np.arange(len(trees)), limit
    trees["level"] = np.ceil(0.6 * instance.coverable)
    expander = Expander(instance)
    roots = expander.roots(trees, np.arange(len(trees)), instance.coverable)
    relax = expander.batch(trees, roots.nodes, roots.states, np.arange(len(roots.nodes)), 0)
    relax.rows["steps"] = steps
    improve = Starts(instance, 0).from_nothing(trees, expander.usual_rate(trees))
    improve.rows["moves"] = steps
    return relax, improve


def disagreement(ours: tuple[Relaxed, Improved], theirs: tuple[Relaxed, Improved]) -> str | None:
    """The name of the first result that differs by more than rounding."""
    results = {
        name: (ours[0].head[name], theirs[0].head[name])
        for name in ("steps", "lost", "least_transport", "price_sum", "rate")
    }
    results["site profits"] = ours[0].profit, theirs[0].profit
    results["site shares"] = ours[0].share, theirs[0].share
    results["local search"] = ours[1].opened, theirs[1].opened
    return next(
        (name for name, pair in results.items() if not np.allclose(*pair, 2e-3, 1e-5)), None
    )


def self_test(backend: Backend) -> None:
    # Irrational steps scatter the points without depending on a random generator's version.
    scatter = np.arange(1, _POINTS + _SITES + 1)[:, None] ** 2 * np.sqrt([2.0, 3.0, 5.0]) % 1
    points, sites = scatter[:_POINTS], scatter[_POINTS:]
    for transport_cost, limit in ((0.02, 9.0), (0.0, 4.0)):
        data = ProblemData(
            demand=1 + 9 * points[:, 2],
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
        instance = prepare(data, np.array([0.2, 0.3]))
        batches = sample_batches(instance, limit, _STEPS)
        expected = cpu_backend("array").engine(instance.layout).run(*batches)
        with backend.active():
            name = disagreement(backend.engine(instance.layout).run(*batches), expected)
        if name:
            raise BackendError(
                f"The self-test failed: {backend} and NumPy disagree on {name}. "
                "Please report this with the output of `gpu-mclp doctor`."
            )
