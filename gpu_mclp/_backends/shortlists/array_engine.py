"""The hot operations on shortlists as array code, on NumPy or CuPy."""

from dataclasses import fields, replace
from types import ModuleType
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..operations import within_memory
from ..shapes import TILE, even_slices
from .array_lists import DeviceLists
from .array_pricing import Pricing
from .array_relocate import Relocation
from .batches import Lanes, Priced, Relocated, Relocations
from .engine import ShortlistEngine
from .layout import Shortlists

_MOST_PAIRS = 1 << 24  # of all lanes that are stepped together
_Results = TypeVar("_Results", Priced, Relocated)


def _joined(pieces: list[_Results]) -> _Results:
    names = (field.name for field in fields(pieces[0]))
    return replace(
        pieces[0],
        **{name: np.concatenate([getattr(own, name) for own in pieces]) for name in names},
    )


class ArrayShortlistEngine(ShortlistEngine):
    lanes, most_moves, move_work = 8, 400, 50.0

    def __init__(self, xp: ModuleType) -> None:
        self._xp, self._lists = xp, WeakKeyDictionary[Shortlists, DeviceLists]()

    def _on_device(self, lists: Shortlists) -> DeviceLists:
        if lists not in self._lists:
            self._lists[lists] = DeviceLists(self._xp, lists)
        return self._lists[lists]

    def _chunks(self, batch: Lanes | Relocations) -> list[slice]:
        return even_slices(len(batch.rows), _MOST_PAIRS // (len(batch.lists.link_site) * TILE))

    @within_memory
    @np.errstate(all="ignore")
    def price(self, lanes: Lanes) -> Priced:
        lists = self._on_device(lanes.lists)
        return _joined(
            [Pricing(lists, lanes[own]).run(self.out_of_time) for own in self._chunks(lanes)]
        )

    @within_memory
    @np.errstate(all="ignore")
    def relocate(self, searches: Relocations) -> Relocated:
        lists, chunks = self._on_device(searches.lists), self._chunks(searches)
        return _joined([Relocation(lists, searches[own]).run(self.out_of_time) for own in chunks])
