"""Random instances by the paper's recipe."""

from __future__ import annotations

import numpy as np

from .._base.limits import MAX_SITES
from .._base.settings import check_number
from .._base.table import Table, objects
from .._model.parts import row_numbers
from .problem import Problem

_FIXED_COST = 10_000


def generated_table(nodes: int, seed: int) -> Table:
    check_number("nodes", nodes, 1, MAX_SITES, whole=True)
    check_number("seed", seed, 0, whole=True)
    # Two streams, so that a smaller instance is a prefix of a larger one.
    places, demands = (np.random.default_rng([seed, stream]) for stream in range(2))
    x, y = places.uniform(0, 100, (nodes, 2)).round(2).T
    return Table(
        {
            "id": objects(row_numbers(nodes)),
            "x": x,
            "y": y,
            "demand": np.maximum(np.rint(demands.normal(5, 1, nodes)), 1),
            "fixed_cost": np.full(nodes, float(_FIXED_COST)),
        }
    )


def generate(nodes: int = 100, seed: int = 0) -> Problem:
    """Points on a 100 by 100 square with demand of about 5, each also a site that costs 10,000.

    The transport cost is 1. With one seed, a smaller instance is a prefix of a larger one.
    """
    table = generated_table(nodes, seed)
    points = np.column_stack([table["x"], table["y"]])
    return Problem.from_arrays(
        table["demand"], points=points, fixed_cost=_FIXED_COST, transport_cost=1
    )
