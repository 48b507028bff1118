"""Names for array types, and the tolerance that all comparisons share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
DeviceArray = Any
"""An array of the backend's module: NumPy or CuPy."""

TOLERANCE = 1e-9
"""Relative slack in `distance <= radius` and `cost <= budget`."""


def widened(limit: Any) -> Any:
    """The largest value that still counts as at most `limit`."""
    return limit * (1 + TOLERANCE)
