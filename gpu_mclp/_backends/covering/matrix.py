"""Products of a sparse matrix of ones with a dense one, on NumPy or CuPy."""

from types import ModuleType

import numpy as np

from ..._base.sets import Sets
from ..._base.types import DeviceArray
from ..shapes import upload
from ..tuning import ARRAYS


class Matrix:
    """A row for each set, with a 1 in the column of each of its members."""

    def __init__(self, xp: ModuleType, sets: Sets) -> None:
        self._xp = xp
        self._shape = len(sets), sets.width
        if xp is np:
            from scipy.sparse import csr_array

            ones = np.ones(len(sets.members), np.float32)
            self._by_row = csr_array((ones, sets.members, sets.starts), self._shape)
            self._by_column = self._by_row.T
        else:
            self._pairs = upload(xp, sets.owners()), upload(xp, sets.members)

    def times(self, values: DeviceArray) -> DeviceArray:
        """From shape (width, lanes) to (sets, lanes), in the type of `values`."""
        return self._by_row @ values if self._xp is np else self._scatter(values, axis=0)

    def transposed_times(self, values: DeviceArray) -> DeviceArray:
        """From shape (sets, lanes) to (width, lanes)."""
        return self._by_column @ values if self._xp is np else self._scatter(values, axis=1)

    def _scatter(self, values: DeviceArray, axis: int) -> DeviceArray:
        """Adds up by each 1's row (axis 0) or column (axis 1) the values at its other index."""
        # Float64 totals hardly depend on the order of a GPU's atomic additions.
        xp = self._xp
        target, source = self._pairs[axis], self._pairs[1 - axis]
        total = xp.zeros((self._shape[axis], values.shape[1]), np.float64)
        size = max(1, ARRAYS.most_terms // values.shape[1])
        for first in range(0, len(target), size):
            terms = values.take(source[first : first + size], axis=0).astype(np.float64)
            xp.add.at(total, target[first : first + size], terms)
        return total.astype(values.dtype)
