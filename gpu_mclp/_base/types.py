"""Names for common types, and the tolerance that all comparisons share."""

from collections.abc import Callable
from typing import IO, Any

from numpy.typing import NDArray

Array = NDArray[Any]
DeviceArray = Any
"""An array of the backend's module: NumPy or CuPy."""

Writer = Callable[[IO[bytes]], object]
"""Writes one whole file."""

Pulse = Callable[[float], None]
"""Told now and then what share of a long task is done. It may raise to end the task."""

TOLERANCE = 1e-9
"""Relative allowance in `distance <= radius` and `cost <= budget`."""


def widened(limit: Any) -> Any:
    """The largest value that still counts as at most `limit`."""
    return limit * (1 + TOLERANCE)


def no_pulse(done: float) -> None:
    pass
