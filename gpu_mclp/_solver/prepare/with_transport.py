"""What both ways of storing a problem with a transport cost share."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._base.arrays import offsets
from ..._base.types import Array
from ..._model.costs import spendable
from ..._model.data import ProblemData
from ..._model.units import Grain, find_grain
from .instance import Instance, most_fixed_cost


@dataclass(frozen=True)
class WithTransport(Instance):
    """The kernels number the sites with neighbours side by side."""

    site_of: Array
    """For each of the kernels' sites, its position among the usable ones."""
    fixed: Array
    root_state: Array
    """Each site's, like `fixed`: `OPEN` if it always is, and otherwise `FREE`."""
    total: float
    """All demand, in units."""
    site_xy: Array | None
    """By position among the usable sites."""
    most_transport: float
    """No plan's transport costs more."""

    @cached_property
    def dearest(self) -> float:
        """No plan costs more."""
        return float(self.fixed.sum() + self.most_transport)

    @cached_property
    def most_cost(self) -> float:
        return most_fixed_cost(self.data) + self.most_transport

    @property
    def most_open(self) -> int:
        return int(min(len(self.fixed), self.data.most_open))

    def grain_of_sums(self) -> Grain | None:
        """Every plan costs a multiple of this but for rounding, as with whole minutes."""
        data = self.data
        if data.table is None:
            return None
        trips = data.transport_cost * data.demand[data.table.points] * data.table.distances
        return find_grain(np.unique(np.append(trips, self.fixed)))

    def spendable(self, limit: Array) -> Array:
        return spendable(np.minimum(limit, self.dearest))

    def plans(self, opened: Array) -> list[Array]:
        """Rows of open sites, as ascending numbers among the usable sites."""
        row, place = np.nonzero(opened)
        sites = self.site_of[place]
        sites = sites[np.lexsort((sites, row))]
        starts = offsets(np.bincount(row, minlength=len(opened))).tolist()
        return [sites[start:end] for start, end in pairwise(starts)]


def points_that_matter(data: ProblemData) -> Array:
    """A point with no demand matters only if some site cannot serve it."""
    matters = (data.demand > 0) | (data.network is not None)
    if data.table is not None:
        matters |= np.bincount(data.table.points, minlength=len(matters)) < len(data.status)
    return np.flatnonzero(matters)
