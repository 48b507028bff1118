"""An order of places along a space-filling curve."""

import numpy as np

from .arrays import bounds, stable_order
from .blocks import by_blocks
from .types import Array


def hilbert_order(xy: Array, always: bool = False) -> Array:
    """An order in which every run is compact, however unevenly the places are spread.

    A few places are only sorted, which is quicker, unless `always` is set.
    """
    if len(xy) < (2 if always else 256) or not np.ptp(xy[:, 0]):
        return np.argsort(xy[:, 1], kind="stable")
    bits = min(15, len(xy).bit_length() // 2 + 6)
    low, high = bounds(xy)
    size = (high - low).max()

    def along_curve(rows: slice) -> Array:
        cells = (xy[rows] - low) / size * ((1 << bits) - 1)
        (x, y), place = np.ascontiguousarray(cells.T, np.int32), np.zeros(len(cells), np.int32)
        for bit in range(bits - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            place = place << 2 | (3 * right) ^ up
            # The two lower quadrants are walked transposed, and the last one backwards too.
            backwards, swap = -(right & ~up), (x ^ y) & (up - 1)
            x, y = x ^ swap ^ backwards, y ^ swap ^ backwards
        return place

    return stable_order(by_blocks(along_curve, len(xy)))
