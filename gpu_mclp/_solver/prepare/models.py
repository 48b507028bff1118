"""The choice between the models."""

from functools import partial

import numpy as np

from ..._base.cache import NO_CACHE, Cache
from ..._base.sets import Sets
from ..._base.types import Array, Pulse, no_pulse
from ..._model.data import ProblemData
from .capacity import by_capacity, some_capacity_binds
from .covering import Sites, by_covering
from .instance import Instance
from .reach import Reach
from .transport import by_distance

MOST_STORED_PAIRS = 150_000
"""With a transport cost. Up to here, the kernels that store every pair measure faster."""


def uses_shortlists(data: ProblemData) -> bool:
    """Their kernels have one weight for a point's demand and its travel, and know no districts."""
    pairs = len(data.demand) * len(data.usable_sites)
    is_plain = not (data.policy.varies_radius or data.has_floors)
    return (
        data.transport_cost > 0 and data.total_demand > 0 and is_plain and pairs > MOST_STORED_PAIRS
    )


def prepare(
    data: ProblemData, radii: Array, pulse: Pulse = no_pulse, cache: Cache = NO_CACHE
) -> Instance:
    """`data` is restated, and `radii` ascend."""
    if uses_shortlists(data):
        from .shortlists.instance import by_shortlists

        return by_shortlists(data, radii, pulse)
    if data.transport_cost > 0:
        return by_distance(data, radii, pulse)
    floors_at = data.policy.floors_at
    true_radii = radii if floors_at is None else np.array([floors_at])
    key = "reach", cache and data.digest, true_radii.tolist()
    find = partial(Sites.of, data, true_radii, pulse)
    reaching = cache.kept("preparing", key, find, Sites, Reach, Sets)
    if some_capacity_binds(data, reaching):
        return by_capacity(data, radii, reaching)
    return by_covering(data, radii, reaching, pulse, cache)
