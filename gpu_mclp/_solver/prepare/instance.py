"""A problem and its radii, prepared for the search: what both models share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.types import Array, widened
from ..._model.data import CANDIDATE, ProblemData
from ..._model.units import Units
from .evaluation import Evaluator
from .floors import ByDistrict, Floors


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
    least_transport: float
    """Transport cost with every site open."""

    @property
    def floors(self) -> Floors | None:
        return self.evaluator.floors if isinstance(self.evaluator, ByDistrict) else None

    @cached_property
    def least_level(self) -> Array:
        """At each radius, what a plan that keeps the floor covers at least. 0 with no floor."""
        return np.zeros(len(self.radii)) if self.floors is None else self.floors.need.sum(axis=1)

    @property
    def has_transport(self) -> bool:
        return self.data.transport_cost > 0

    @cached_property
    def most_cost(self) -> float:
        """Of any plan that the cap on sites allows. Infinite with no cap."""
        return most_fixed_cost(self.data)

    @property
    def widest_limit(self) -> float:
        """Every plan fits it."""
        return widened(self.most_cost)

    def at_radii(self, radii: Array) -> "Instance | None":
        """The same problem at other radii, if that needs no preparing."""
        return None


def most_fixed_cost(data: ProblemData) -> float:
    if data.most_open == np.inf:
        return np.inf
    always, candidates = np.flatnonzero(data.always_open), np.flatnonzero(data.status == CANDIDATE)
    dearest_first = candidates[np.argsort(-data.fixed_cost[candidates])]
    return data.costs.of_plan(np.append(always, dearest_first[: int(data.most_open) - len(always)]))


def scale_to_one(value: float) -> float:
    """A power of two, so that scaling by it rounds nothing."""
    return 2.0 ** -math.frexp(value)[1]
