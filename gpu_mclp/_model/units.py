"""Whole-number units of demand, in which coverage is compared without rounding."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array

# Decimals, and the fractions that arise from averaging over days, weeks or months.
_DENOMINATORS = (1, 10, 100, 1000, 10**4, 10**5, 10**6, 10**7, 10**8, 10**9, 2520 * 13 * 73)
_EXACT_FIT = 1e-14  # of a capacity: room for decimals, and for one that is itself a rounded sum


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


def _are_multiples(values: Array, grain: Grain) -> bool:
    whole = np.rint(multiples := values / grain.size)
    return bool(np.all(np.abs(multiples - whole) <= (0 if grain.size == 1 else 1e-15) * whole))


def find_grain(values: Array) -> Grain | None:
    """The largest number of which all values are whole multiples, if there is a plain one."""
    positive = values[values > 0]
    if len(positive) == 0:
        return Grain(1.0)
    for base in (*(Grain(1.0, parts) for parts in _DENOMINATORS), Grain(float(positive.min()))):
        if positive.sum() >= 2.0**53 * base.size:
            continue
        # A few values mostly rule a grain out, which spares a pass over all.
        if _are_multiples(positive[:100], base) and _are_multiples(positive, base):
            divisor = float(np.gcd.reduce(np.rint(positive / base.size).astype(np.int64)))
            return Grain(base.numerator * divisor, base.denominator)
    return None


@dataclass(frozen=True)
class Units:
    """Demands and capacities as whole numbers. They are exact if all share a grain."""

    weight: Array
    """Each point's demand in units. Any sum of these is exact in float64."""
    size: float
    """The demand in one unit."""
    error: float
    """How far a sum of weights, times `size`, can be from the sum of the demands."""
    total_demand: float
    capacity: Array | None = None
    """Each site's in units, and no more than all weight."""
    rounds_capacities: bool = False
    """Whether some capacity binds, and there is no grain."""

    @classmethod
    def of(cls, demand: Array, capacity: Array | None = None) -> "Units":
        total = float(demand.sum())
        # A capacity that holds all demand never binds, so it has no say in the units.
        binding = np.zeros(0) if capacity is None else capacity[capacity < total]
        grain = find_grain(np.append(demand, np.unique(binding)))
        size = grain.size if grain else 2.0 ** (math.frexp(total)[1] - 52)
        error = 0.0 if grain else size * (len(demand) + len(binding))
        # No demand rounds to nothing, so that full coverage still means every point.
        weight, room = np.maximum(np.rint(demand / size), demand > 0), np.rint(binding / size)
        rounds_capacities = grain is None and len(binding) > 0
        if rounds_capacities:
            # Demands round down and capacities up, so that whatever fits a site still does.
            weight = np.maximum(np.floor(demand / size), demand > 0)
            raised = np.count_nonzero(weight > demand / size)
            room = (np.ceil(binding * (1 + _EXACT_FIT) / size) + raised) * (binding > 0)
        if capacity is None:
            return cls(weight, size, error, total)
        in_units = np.full(len(capacity), weight.sum())
        in_units[capacity < total] = np.minimum(room, weight.sum())
        return cls(weight, size, error, total, in_units, rounds_capacities)

    @property
    def tie(self) -> float:
        """Coverages that differ by no more units may be equal, and only rounded apart."""
        if not self.rounds_capacities:
            return 0.0
        return float(np.ceil(self.error / self.size + _EXACT_FIT * self.weight.sum()))

    def least_tied(self, level: float) -> float:
        """The lowest level that counts as reaching this one. Only 0 asks for no coverage at all."""
        return max(level - self.tie, min(level, 1.0))

    def in_demand(self, units: Array) -> Array:
        """From units back to demand. All weight is all demand, and 3 tenths are 0.3, exactly."""
        if self.error:
            return np.where(units == self.weight.sum(), self.total_demand, units * self.size)
        parts = np.rint(1 / self.size)
        return units / parts if abs(parts * self.size - 1) < 1e-15 else units * self.size

    def level_for(self, share: float) -> float:
        """The least whole weight that counts as `share` of all demand."""
        return float(level_for(self.weight.sum(), share))


def level_for(total: Any, share: Any) -> Array:
    """The least whole weight that counts as this share of a total."""
    return np.where(share >= 1, total, np.ceil(total * share * (1 - 1e-14)))
