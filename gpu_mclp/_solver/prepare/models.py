"""The choice between the two models."""

from ..._base.types import Array, Pulse, no_pulse
from ..._model.data import ProblemData
from .covering import by_covering
from .instance import Instance
from .transport import by_distance


def prepare(data: ProblemData, radii: Array, pulse: Pulse = no_pulse) -> Instance:
    """`radii` ascend."""
    return (by_distance if data.transport_cost > 0 else by_covering)(data, radii, pulse)
