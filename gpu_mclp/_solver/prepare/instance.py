"""A problem and its radii, prepared for the search: what both models share."""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._model.data import ProblemData
from .pricing import Pricer
from .units import Units


@dataclass(frozen=True)
class Instance:
    """Plans number their sites among the usable ones. A model has a numbering of its own."""

    data: ProblemData
    radii: Array
    units: Units
    pricer: Pricer
    coverable: Array
    """The weight that all sites together cover at each radius."""
    cost_grain: float | None
    """Every plan costs a multiple of this."""
    least_transport: float
    """Transport cost with every site open."""

    @property
    def has_transport(self) -> bool:
        return self.data.transport_cost > 0

    def dearest_within(self, limit: Array) -> Array:
        """`limit`, rounded down to a cost that a plan can have."""
        if self.cost_grain is None:
            return limit
        multiple = np.floor(limit / self.cost_grain * (1 + 1e-13)) * self.cost_grain
        return np.minimum(multiple, limit)


def spendable(limit: Array, grain: float | None) -> Array:
    """The most that a plan within `limit` can cost, with room for rounding in sums."""
    limit = limit * (1 + 1e-11)
    return limit if grain is None else np.floor(limit / grain) * grain * (1 + 1e-11)


def scale_to_one(value: float) -> float:
    """A power of two, so that scaling by it rounds nothing."""
    return 2.0 ** -math.frexp(value)[1]
