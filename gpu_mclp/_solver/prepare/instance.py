"""A problem and its radii, prepared for the search: what both models share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.types import Array
from ..._model.data import CANDIDATE, ProblemData
from ..._model.units import Units
from .evaluation import Evaluator


@dataclass(frozen=True)
class Instance:
    """What the ledger needs of a problem at its ascending radii. Each model adds its own arrays.

    Plans number their sites among the usable ones. A model has a numbering of its own.
    """

    data: ProblemData
    radii: Array
    units: Units
    evaluator: Evaluator
    coverable: Array
    """The weight that all sites together cover at each radius."""
    cost_grain: float | None
    """Every plan costs a multiple of this."""
    least_transport: float
    """Transport cost with every site open."""

    @property
    def has_transport(self) -> bool:
        return self.data.transport_cost > 0

    @cached_property
    def widest_limit(self) -> float:
        """No plan costs more. Infinite with no cap on sites, where the dearest plan is known."""
        return most_fixed_cost(self.data) * (1 + 1e-9)

    def at_radii(self, radii: Array) -> "Instance | None":
        """The same problem at other radii, if that needs no preparing."""
        return None

    def dearest_within(self, limit: Array) -> Array:
        """`limit`, rounded down to a cost that a plan can have."""
        if self.cost_grain is None:
            return limit
        multiple = np.floor(limit / self.cost_grain * (1 + 1e-13)) * self.cost_grain
        return np.minimum(multiple, limit)


def most_fixed_cost(data: ProblemData) -> float:
    if data.most_open == np.inf:
        return np.inf
    free, always = np.sort(data.fixed_cost[data.status == CANDIDATE])[::-1], data.always_open
    return float(data.fixed_cost[always].sum() + free[: int(data.most_open - always.sum())].sum())


def spendable(limit: Array, grain: float | None) -> Array:
    """The most that a plan within `limit` can cost, with room for rounding in sums."""
    limit = limit * (1 + 1e-11)
    return limit if grain is None else np.floor(limit / grain) * grain * (1 + 1e-11)


def scale_to_one(value: float) -> float:
    """A power of two, so that scaling by it rounds nothing."""
    return 2.0 ** -math.frexp(value)[1]
