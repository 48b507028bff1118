"""What the batches of all models share with the kernels."""

from functools import cache
from types import ModuleType

import numpy as np

from .._base.types import Array, DeviceArray

TILE = 16
CLOSED, FREE, OPEN, STARTS_OPEN = range(4)
NOISE_PERIOD = 8191
KEEP_FROM = 0.7  # see kernels/choice.h
INFINITY, ZERO = np.float32(np.inf), np.float32(0)


def record(names: str) -> np.dtype:
    """The kernels see it as a struct of doubles."""
    return np.dtype([(name, np.float64) for name in names.split()])


def as_matrix(records: Array) -> Array:
    return np.ascontiguousarray(records).view(np.float64).reshape(len(records), -1)


def columns_of(xp: ModuleType, records: Array) -> dict[str, DeviceArray]:
    """Each field on the device, in float32 and of shape (rows, 1)."""
    matrix = xp.asarray(as_matrix(records).astype(np.float32))
    return {name: matrix[:, k : k + 1] for k, name in enumerate(records.dtype.names or ())}


def row_sums(values: DeviceArray) -> DeviceArray:
    return values.sum(axis=1, keepdims=True)


def padded(count: int) -> int:
    return -(-count // TILE) * TILE


def even_slices(count: int, most: int) -> list[slice]:
    """For launches of at most `most` rows, none of which is left nearly empty."""
    launches = -(-count // max(most, 1))
    return [slice(count * k // launches, count * (k + 1) // launches) for k in range(launches)]


def next_random(state: DeviceArray) -> DeviceArray:
    """The kernels' generator of 32 bits, in int64."""
    return (state * 1664525 + 1013904223) % (1 << 32)


@cache
def noise_table(length: int) -> Array:
    """Gumbel noise: the best of (worth + temperature * noise) is a draw from the Boltzmann law.

    `length` values can be read from any place below `NOISE_PERIOD`.
    """
    return np.random.default_rng(0).gumbel(size=NOISE_PERIOD + padded(length)).astype(np.float32)


def to_host(array: DeviceArray) -> Array:
    """On a GPU this waits for the device."""
    return array if isinstance(array, np.ndarray) else array.get()
