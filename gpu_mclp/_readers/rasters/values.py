"""A window of a band's values, masked where there is no data."""

import numpy as np

from ..._base.limits import MAX_VALUE
from .opening import Band

Window = tuple[tuple[int, int], tuple[int, int]]
"""Its rows and its columns, each as a start and a stop."""


def stored_values(
    band: Band, window: Window, nodata: float | None
) -> tuple[np.ma.MaskedArray, int]:
    """As the file has them; and how many hold `nodata`, which the user named."""
    stored = band.source.read(band.number, window=window, masked=True, out_dtype="float64")
    if nodata is None:
        return stored, 0
    if np.dtype(band.source.dtypes[band.number - 1]).kind != "f":
        is_named = stored.data == nodata
    else:  # a float is typed with fewer digits than it has, and the largest with very few
        near = 0.01 if abs(nodata) > MAX_VALUE else 1e-7
        with np.errstate(over="ignore"):
            is_named = np.isclose(stored.data, nodata, rtol=near, atol=0, equal_nan=True)
    stored[is_named] = np.ma.masked
    return stored, int(np.count_nonzero(is_named))


def true_values(band: Band, stored: np.ma.MaskedArray) -> np.ma.MaskedArray:
    """With the band's scale and offset."""
    source, index = band.source, band.number - 1
    if source.scales[index] == 1 and source.offsets[index] == 0:
        return stored
    return stored * source.scales[index] + source.offsets[index]
