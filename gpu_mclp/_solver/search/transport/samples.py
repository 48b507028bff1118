"""A few steps of each operation, on which all forms of the kernels must agree."""

import numpy as np

from ...._backends.backend import Backend
from ...._backends.transport.batch import Batch
from ...._base.types import Array
from ...prepare.transport import TransportInstance
from ..forest import TREE
from .expansion import Expander
from .starts import Starts


def sample_batches(instance: TransportInstance, limit: float, steps: int) -> tuple[Batch, Batch]:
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


def transport_results(
    backend: Backend, instance: TransportInstance, relax: Batch, improve: Batch
) -> dict[str, Array]:
    """From a cold start, and again from the prices that it left, with weights of each row's own."""
    engine = backend.transport_engine(instance.layout)
    cold, improved = engine.run(relax, improve)
    weight = instance.layout.exact_weight
    raised = weight * (1 + (np.arange(len(relax))[:, None] + np.arange(len(weight))) % 3 / 8)
    raised = np.asfortranarray(raised)  # as a floor's are, which the engines must not assume away
    again = Batch(relax.rows.copy(), relax.states, raised)
    again.rows["source_slot"] = relax.rows["target_slot"]
    again.rows["target_slot"] = relax.rows["target_slot"] + len(relax)
    again.rows["rate"] = cold.head["rate"]
    again.rows["steps"] = 1
    warm, weighted = engine.run(again, Batch(improve.rows.copy(), improve.states, raised))
    results = {}
    for start, relaxed in (("first", cold), ("later", warm)):
        for name in ("steps", "lost", "least_transport", "price_sum", "rate"):
            results[f"{start} {name}"] = relaxed.head[name]
        results |= {f"{start} site profits": relaxed.profit, f"{start} site shares": relaxed.share}
    return results | {"local search": improved.opened, "weighted local search": weighted.opened}
