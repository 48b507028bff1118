"""What both layouts of a distance table share: finding ids, and the pairs that were read."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.text import suggestion
from ..._base.types import Array
from ..._model.parts import Locate, Places, row_numbers
from ..columns.bad_rows import BadRows
from ..columns.ids import whole_numbers


class Pairs(NamedTuple):
    """Distinct ones. A distance is infinite where the table has none."""

    point: Array
    site: Array
    distance: Array
    sites: Places


class Index:
    def __init__(self, places: Places, kind: str) -> None:
        self.places, self._kind = places, kind
        self._numbers = {name: number for number, name in enumerate(places.ids)}

    def __len__(self) -> int:
        return len(self.places.ids)

    @cached_property
    def _counts_rows(self) -> bool:
        return self.places.ids == row_numbers(len(self))

    def matches(self, ids: Sequence[str]) -> int:
        return sum(name in self._numbers for name in ids)

    def counts_from_zero(self, ids: Sequence[str]) -> bool:
        """Whether these are all the rows' positions, as NumPy and pandas count them."""
        return "0" in ids and self._counts_rows and set(ids) == {"0", *self.places.ids[:-1]}

    def look_up(self, ids: Sequence[str]) -> Array:
        """-1 for one that is unknown."""
        if self.counts_from_zero(ids):
            self.places.warnings.append(
                f"The distances count the {self._kind}s from 0, so their 0 is taken as our 1."
            )
            return np.array(ids).astype(np.int64)
        return np.fromiter((self._numbers.get(name, -1) for name in ids), np.int64, len(ids))

    def unknown(self, name: str, suggests: bool) -> str:
        known = self.places.ids
        return (
            f"{name!r} is not the id of a {self._kind} in {self.places.source}, whose ids look like"
            f" {known[0]!r}.{suggestion(name, known[:5000], 0.8) if suggests else ''}"
        )

    def look_up_rows(self, ids: Sequence[str], locate: Locate, bad: BadRows) -> Array:
        numbers, faults = self.look_up(ids), dict[str, str]()
        for row in np.flatnonzero(numbers < 0).tolist():
            if ids[row] not in faults:
                faults[ids[row]] = self.unknown(ids[row], suggests=not faults)
            bad.add(row, locate, faults[ids[row]])
        return numbers


def sites_named(source: str, ids: Sequence[str]) -> Index:
    """For a run with no sites table, whose distances are not between its points."""
    sites = Places(source, tuple(dict.fromkeys(filter(None, ids))))
    if not sites.ids:
        raise InputError(f"{source} names no sites. Choose their column with --to-col.")
    sites.labels = whole_numbers(sites.ids)
    sites.notes.append(f"The sites are those that {source} names.")
    return Index(sites, "site")


def usable_distances(values: Array, locate: Locate, bad: BadRows) -> Array:
    """Infinite where a value is missing or bad."""
    bad.check(np.where(np.isnan(values) | (values == np.inf), 0, values), "distance", locate)
    return np.where((values >= 0) & (values <= 1e18), values, np.inf)
