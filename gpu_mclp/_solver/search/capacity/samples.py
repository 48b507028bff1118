"""A few steps with capacities, on which all forms of the kernels must agree."""

import numpy as np

from ...._backends.covering.engine import CoveringEngine
from ...._backends.shapes import CLOSED, OPEN
from ...._base.arrays import golden_fractions
from ...._base.types import Array
from ...known.ledger import Ledger
from ...prepare.capacity import CapacityInstance
from ..covering.subproblem import Subproblem
from ..forest import TREE
from .expansion import Expander


def capacity_results(
    engine: CoveringEngine, instance: CapacityInstance, limit: float, steps: int
) -> dict[str, Array]:
    """The second node has a site open and one closed, and the third a fixed number of sites."""
    ledger = Ledger(instance)
    capacitated = instance.models[-1]
    trees = np.zeros(3, TREE)
    expander = Expander(Subproblem(capacitated.model, ledger.plans, ledger.bounds, 0), capacitated)
    trees["limit"], trees["level"] = limit, 1
    roots = expander.roots(trees, np.arange(3), np.full(3, capacitated.model.total))
    trees["level"] = 0.5 * np.sort(capacitated.capacity)[-2:].sum()
    roots.states[1, :2] = OPEN, CLOSED
    roots.nodes["fewest"][1:] = 1, roots.nodes["most"][2]
    weight = expander.subproblem.cover.weight
    # Uneven, since a tie between two sites could fall either way.
    prices = np.tile(weight * (0.2 + 0.6 * golden_fractions(len(weight))), (3, 1))
    batch = expander.batch(trees, roots.nodes, roots.states, prices.astype(np.float32))
    batch.rows["steps"], batch.rows["step_size"] = steps, 0.05
    found = engine.ascend(batch)
    results = {"profit": found.profit, "x": found.share, "price_sum": found.head["price_sum"]}
    return {f"filling {name}": values for name, values in results.items()}
