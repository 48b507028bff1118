"""Whole-number units of demand, in which coverage is compared without rounding."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array

# Decimals, and the fractions that arise from averaging over days, weeks or months.
_DENOMINATORS = (1, 10, 100, 1000, 10**4, 10**5, 10**6, 10**7, 10**8, 10**9, 2520 * 13 * 73)


class Grain(NamedTuple):
    """A number of which some amounts are whole multiples, as a fraction."""

    numerator: float
    denominator: int = 1

    @property
    def size(self) -> float:
        return self.numerator * (1 / self.denominator)

    def times(self, count: Any) -> Any:
        """Dividing 3 by 10 gives 0.3, where multiplying it by 0.1 would not."""
        return count * self.numerator / self.denominator


def find_grain(values: Array) -> Grain | None:
    """The largest number of which all values are whole multiples, if there is a plain one."""
    positive = values[values > 0]
    if len(positive) == 0:
        return Grain(1.0)
    for base in (*(Grain(1.0, parts) for parts in _DENOMINATORS), Grain(float(positive.min()))):
        if positive.sum() >= 2.0**53 * base.size:
            continue
        multiples = positive / base.size
        whole = np.rint(multiples)
        if np.all(np.abs(multiples - whole) <= (0 if base.size == 1 else 1e-15) * whole):
            divisor = float(np.gcd.reduce(whole.astype(np.int64)))
            return Grain(base.numerator * divisor, base.denominator)
    return None


@dataclass(frozen=True)
class Units:
    weight: Array
    """Each point's demand in units. Any sum of these is exact in float64."""
    size: float
    """The demand in one unit."""
    error: float
    """How far a sum of weights, times `size`, can be from the sum of the demands."""

    capacity: Array | None = None
    """Each site's in units, and no more than all weight."""

    @classmethod
    def of(cls, demand: Array, capacity: Array | None = None) -> "Units":
        # A capacity that holds all demand never binds, so it has no say in the units.
        binds = np.zeros(0, bool) if capacity is None else capacity < demand.sum()
        amounts = demand if capacity is None else np.append(demand, capacity[binds])
        grain = find_grain(np.append(demand, np.unique(amounts[len(demand) :])))
        size, error = grain.size if grain else 0.0, 0.0
        if grain is None:
            size = 2.0 ** (math.frexp(demand.sum())[1] - 52)
            error = size * len(amounts)
        # No demand rounds to nothing, so that full coverage still means every point.
        weight = np.maximum(np.rint(demand / size), demand > 0)
        if capacity is None:
            return cls(weight, size, error)
        total = weight.sum()
        own = np.minimum(np.rint(np.where(binds, capacity, 0) / size), total)
        return cls(weight, size, error, np.where(binds, own, total))

    def in_demand(self, units: Array) -> Array:
        """Dividing by 10 gives 0.3, where multiplying by 0.1 would not."""
        parts = np.rint(1 / self.size)
        return units / parts if abs(parts * self.size - 1) < 1e-15 else units * self.size

    def level_for(self, share: float) -> float:
        """The least whole weight that counts as `share` of all demand."""
        total = float(self.weight.sum())
        return total if share >= 1 else float(math.ceil(total * share * (1 - 1e-14)))
