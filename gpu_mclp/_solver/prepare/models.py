"""The choice between the models."""

from functools import partial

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
    pairs = len(data.demand) * len(data.usable_sites)
    return data.transport_cost > 0 and data.total_demand > 0 and pairs > MOST_STORED_PAIRS


def prepare(
    data: ProblemData, radii: Array, pulse: Pulse = no_pulse, cache: Cache = NO_CACHE
) -> Instance:
    """`radii` ascend."""
    if uses_shortlists(data):
        from .shortlists.instance import by_shortlists

        return by_shortlists(data, radii, pulse)
    if data.transport_cost > 0:
        return by_distance(data, radii, pulse)
    key = "reach", cache and data.digest, radii.tolist()
    find = partial(Sites.of, data, radii, pulse)
    reaching = cache.kept("preparing", key, find, Sites, Reach, Sets)
    if some_capacity_binds(data, reaching):
        return by_capacity(data, radii, reaching)
    return by_covering(data, radii, reaching, pulse, cache)
