"""Signs that a raster's values are not what they are taken for: no data, or densities."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from ..._base.text import counted, number
from ..._base.types import Array
from .opening import Band

_USUAL_NO_DATA = {127, 255, 32767, 65535, 2**31 - 1, 2**31, 2**32 - 1, 2**32}
_USUAL_NO_DATA |= {10**digits - 1 for digits in range(3, 10)}
_FAR_ABOVE = 3  # times the next value
_DENSITY = re.compile(
    r"densit|densid|dichte|(per|/)[ _]?(sq\w*[ _.]*)?(km|kilomet|ha\b|hect|mi\b|mile)"
    r"|km[ ^]?(-2|2|²)(?!\d)|(^|[\W_])(dens|popdens|pd|pph|ppha)([\W_\d]|$)",
    re.IGNORECASE,
)
_OTHER_AREA = re.compile(
    r"(per|/)[ _]?(sq\w*[ _.]*)?(ha\b|hect|mi\b|mile)|(^|_)ppha?_", re.IGNORECASE
)
_COUNT = re.compile(r"(^|[\W_])(count|counts|ppp)([\W_]|$)|per[ _](cell|pixel)", re.IGNORECASE)
_TELLING_TAGS = "units", "unit", "long_name", "standard_name", "description", "title"


@dataclass
class Largest:
    """The largest stored value of a raster, how many cells hold it, and the next one."""

    value: float = 0.0
    cells: int = 0
    next_value: float = 0.0

    def add(self, values: Array) -> None:
        if (top := float(values.max(initial=0))) > self.value:
            self.value, self.cells, self.next_value = top, 0, self.value
        self.cells += int(np.count_nonzero(values == self.value))
        below = values.max(initial=0, where=values < self.value)
        self.next_value = max(self.next_value, float(below))

    def warnings(self, name: str) -> list[str]:
        """Of a usual mark for no data that stands out, or any repeated value that is far out."""
        is_far_above = self.value > _FAR_ABOVE * self.next_value
        if self.value in _USUAL_NO_DATA:
            # Small whole numbers may run right up to the mark.
            stands_apart = self.value > 255 or self.next_value < self.value - 1
            is_doubtful = is_far_above or (self.cells > 2 and stands_apart)
        elif self.value + 1 in _USUAL_NO_DATA:  # a second mark, as for water
            is_doubtful = is_far_above
        else:
            is_doubtful = self.cells > 2 and self.value > 1000 * max(self.next_value, 1)
        if not is_doubtful:
            return []
        return [
            f"{name} holds {number(self.value)} in {counted(self.cells, 'cell')}, which counts as"
            f" demand. If that means no data, add --nodata {self.value:.17g}."
        ]


def _labels(band: Band, name: str) -> list[str]:
    """What the file says of its values, the most telling first."""
    source, index = band.source, band.number - 1
    tags = {**source.tags(), **source.tags(band.number)}
    told = [text for key, text in tags.items() if key.casefold().endswith(_TELLING_TAGS)]
    file_name = PurePath(name.rpartition("[")[2]).name.rstrip("]")
    return [
        text for text in (source.units[index], source.descriptions[index], *told, file_name) if text
    ]


def density_warnings(band: Band, name: str, is_taken_as_density: bool) -> list[str]:
    """Where what a raster calls itself is not what the flags say."""
    for label in _labels(band, name):
        is_count = bool(_COUNT.search(label))
        if not is_count and not _DENSITY.search(label):
            continue
        said = f"{name} calls itself {label[:80]!r}"
        if is_count and is_taken_as_density:
            return [f"{said}, but --density multiplies each value by its cell's area."]
        if not is_count and _OTHER_AREA.search(label):
            return [
                f"{said}. Demand must be a count for each cell, or with --density for each km²."
            ]
        if not is_count and not is_taken_as_density:
            return [
                f"{said}, but its values are added up as counts. If they are for each km², add"
                " --density."
            ]
        break
    return []
