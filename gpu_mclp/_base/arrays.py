"""Small array operations that NumPy lacks."""

import numpy as np

from .types import Array


def ranges(starts: Array, counts: Array) -> Array:
    """`range(start, start + count)` for each pair, joined."""
    ends = counts.cumsum()
    joined = (starts - ends + counts).repeat(counts)
    joined += np.arange(len(joined))
    return joined


def offsets(counts: Array | list[int]) -> Array:
    """Where each of several joined pieces starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    starts[1:] = counts
    return starts.cumsum()


def rank_within(groups: Array) -> Array:
    """Each element's position in its run of equal values. `groups` is sorted."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def distinct(values: Array) -> Array:
    """As `np.unique`, whose hash table is many times slower than sorting where most differ."""
    ascending = np.sort(values)
    return ascending[np.append(True, ascending[1:] != ascending[:-1])[: len(values)]]


def ranks(values: Array) -> Array:
    """How many distinct values are below each whole number. Dense ones need no sorting."""
    if len(values) == 0 or int(values.max()) - int(values.min()) > 4 * len(values):
        return np.unique(values, return_inverse=True)[1]
    above_least = values - values.min()
    occurs = np.zeros(above_least.max() + 1, bool)
    occurs[above_least] = True
    return (np.cumsum(occurs) - 1)[above_least]


def stable_order(keys: Array) -> Array:
    """A stable `argsort` of whole numbers from 0 to 2³¹, by sorting values, which is faster."""
    packed = keys.astype(np.int64) << 32 | np.arange(len(keys))
    packed.sort()
    return packed & 0xFFFFFFFF


def bounds(xy: Array) -> tuple[Array, Array]:
    """The least and the largest of each column. `min(axis=0)` is slow where columns are few."""
    return np.array([axis.min() for axis in xy.T]), np.array([axis.max() for axis in xy.T])


def least_of_each(groups: Array, values: Array) -> Array:
    """The position of each group's first least value, by group. Groups are counted from 0."""
    least, first = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, len(groups))
    np.minimum.at(least, groups, values)
    ties = np.flatnonzero(values == least[groups])
    np.minimum.at(first, groups[ties], ties)
    return first


def is_run_end(groups: Array) -> Array:
    """Whether each element is the first or the last of its run. No value is negative."""
    return (np.diff(groups, prepend=-1) != 0) | (np.diff(groups, append=-1) != 0)


def float32_below(values: Array) -> Array:
    """Values that are not negative, rounded towards zero to float32."""
    rounded = np.asarray(values).astype(np.float32)
    rounded.view(np.int32)[...] -= rounded > values
    return rounded


def aligned_empty(count: int) -> Array:
    """Float32 that starts on a cache line, so that no vector load straddles two."""
    roomy = np.empty(count + 16, np.float32)
    start = -roomy.ctypes.data % 64 // 4
    return roomy[start : start + count]


def spread(count: int, most: int) -> Array:
    """At most `most` evenly spaced indices below `count`, the last one among them."""
    if count <= most:
        return np.arange(count)
    return np.rint(np.linspace(count - 1, 0, most)).astype(np.int64)[::-1]


def golden_fractions(count: int) -> Array:
    """Numbers in [0, 1) whose smallest few are always evenly spread over the positions."""
    return np.arange(count) * 0.6180339887 % 1
