"""A problem's validated arrays: what the solver, the writers and the plots read."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Array
from .metric import Listed, Metric, Planar, Sphere

STATUSES = ("candidate", "required", "existing", "forbidden")
CANDIDATE, REQUIRED, EXISTING, FORBIDDEN = range(4)
Skipped = tuple[str, int, str]
"""A row that was left out: its file, its number and why."""


@dataclass(frozen=True, eq=False)
class ProblemData:
    demand: Array
    listed_cost: Array
    """Fixed costs as given; `fixed_cost` is what a plan pays."""
    status: Array
    transport_cost: float
    point_ids: tuple[str, ...]
    site_ids: tuple[str, ...]
    point_xy: Array | None
    """Shape (points, 2): (x, y), or (longitude, latitude) if `geographic`."""
    site_xy: Array | None
    geographic: bool
    unit: str
    """Of distances; empty when unknown."""
    table: Listed | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    skipped: tuple[Skipped, ...] = ()

    @cached_property
    def metric(self) -> Metric:
        if self.table is not None:
            return self.table
        assert self.point_xy is not None and self.site_xy is not None
        if self.geographic:
            return Sphere(self.point_xy, self.site_xy, self.unit)
        return Planar(self.point_xy, self.site_xy)

    @cached_property
    def fixed_cost(self) -> Array:
        return np.where(self.status == EXISTING, 0.0, self.listed_cost)

    @cached_property
    def always_open(self) -> Array:
        return (self.status == REQUIRED) | (self.status == EXISTING)

    @cached_property
    def usable_sites(self) -> Array:
        return np.flatnonzero(self.status != FORBIDDEN)

    @cached_property
    def total_demand(self) -> float:
        return float(self.demand.sum())

    @property
    def has_map(self) -> bool:
        return self.point_xy is not None and self.site_xy is not None

    def arrays(self) -> dict[str, Array]:
        """Every numeric field, by name."""
        named = {"demand": self.demand, "listed_cost": self.listed_cost, "status": self.status}
        if self.point_xy is not None:
            named["point_xy"] = self.point_xy
        if self.site_xy is not None:
            named["site_xy"] = self.site_xy
        if self.table is not None:
            named["table_starts"] = self.table.starts
            named["table_points"] = self.table.points
            named["table_distances"] = self.table.distances
        return named

    @cached_property
    def digest(self) -> str:
        """A hash of the content, the same however the files were encoded."""
        scalars = [self.transport_cost, self.geographic, self.unit, self.point_ids, self.site_ids]
        digest = hashlib.sha256(json.dumps(scalars).encode())
        for name, values in self.arrays().items():
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(values, "<f8").data)
        return digest.hexdigest()
