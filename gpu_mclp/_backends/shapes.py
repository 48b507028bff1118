"""What the batches of all models share with the kernels."""

from collections.abc import Iterable
from functools import cache
from types import ModuleType

import numpy as np

from .._base.arrays import aligned_empty
from .._base.types import Array, DeviceArray
from .tuning import CUDA

TILE = 16
"""Neighbouring points that a kernel reads together. Arrays by point are padded to whole tiles."""
CLOSED, FREE, OPEN, STARTS_OPEN = range(4)
"""A site's state in a row. The first three are a node's decisions, which no operation changes.
STARTS_OPEN is a free site in the plan of a local search, so `state >= OPEN` is the whole plan."""
NOISE_PERIOD = 8191
"""The places at which a read of the noise table may start."""
KEEP_FROM = 0.7
"""The share of an annealing run before its plans are kept, as in kernels/choice.h. Earlier, the
best plan would be the one it started from."""
INFINITY, ZERO = np.float32(np.inf), np.float32(0)


def record(names: str) -> np.dtype:
    """The dtype of a row with these float64 fields. The kernels see it as a struct of doubles."""
    return np.dtype([(name, np.float64) for name in names.split()])


def field_count(record_type: np.dtype) -> int:
    return len(record_type.names or ())


def as_matrix(records: Array) -> Array:
    """Records as float64 of shape (rows, fields)."""
    return np.ascontiguousarray(records).view(np.float64).reshape(len(records), -1)


def columns_of(xp: ModuleType, records: Array) -> dict[str, DeviceArray]:
    """Each field on the device, in float32 and of shape (rows, 1)."""
    matrix = upload(xp, as_matrix(records).astype(np.float32))
    return {name: matrix[:, k : k + 1] for k, name in enumerate(records.dtype.names or ())}


def exact_column(xp: ModuleType, records: Array, name: str) -> DeviceArray:
    """One field on the device, in float64 and of shape (rows, 1)."""
    return upload(xp, records[name][:, None].copy())


def side_by_side(xp: ModuleType, parts: Iterable[DeviceArray]) -> DeviceArray:
    """Arrays of shape (rows, any) as one of float64, so that one transfer brings them back."""
    return xp.concatenate([part.astype(np.float64) for part in parts], axis=1)


def row_sums(values: DeviceArray) -> DeviceArray:
    return values.sum(axis=1, keepdims=True)


def padded(count: int) -> int:
    """Rounded up to whole tiles."""
    return -(-count // TILE) * TILE


def even_slices(count: int, most: int) -> list[slice]:
    """For launches of at most `most` rows, none of which is left nearly empty."""
    launches = -(-count // max(most, 1))
    return [slice(count * k // launches, count * (k + 1) // launches) for k in range(launches)]


def next_random(state: DeviceArray) -> DeviceArray:
    """The kernels' generator of 32 bits, in int64."""
    return (state * 1664525 + 1013904223) % (1 << 32)


def aligned_copy(values: Array) -> Array:
    """A float32 copy that starts on a cache line."""
    copy = aligned_empty(values.size).reshape(values.shape)
    copy[:] = values
    return copy


@cache
def noise_table(length: int) -> Array:
    """Gumbel noise: the best of (worth + temperature * noise) is a draw from the Boltzmann law.

    `length` values can be read from any place below `NOISE_PERIOD`.
    """
    return np.random.default_rng(0).gumbel(size=NOISE_PERIOD + padded(length)).astype(np.float32)


def upload(xp: ModuleType, array: Array) -> DeviceArray:
    """The array on the device. NumPy's is the array itself.

    CuPy's `asarray` copies through a pinned block, which it rounds up to a power of two and keeps.
    `set` takes none, so a large array goes by that, in pieces that bound the driver's own copy.
    """
    if xp is np or array.nbytes <= CUDA.upload_bytes:
        return xp.asarray(array)
    on_device = xp.empty(array.shape, array.dtype)
    source, target = array.reshape(-1), on_device.reshape(-1)
    for piece in even_slices(array.size, CUDA.upload_bytes // array.itemsize):
        target[piece].set(np.ascontiguousarray(source[piece]))
    return on_device


def upload_all(xp: ModuleType, arrays: Iterable[Array]) -> list[DeviceArray]:
    return [upload(xp, array) for array in arrays]


def to_host(array: DeviceArray) -> Array:
    """On a GPU this waits for the device."""
    return array if isinstance(array, np.ndarray) else array.get()
