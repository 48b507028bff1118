"""The hot operations on shortlists as array code, on NumPy or CuPy."""

from dataclasses import fields, replace
from types import ModuleType
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..operations import within_memory
from ..shapes import TILE, even_slices
from ..tuning import ARRAYS
from .array_lists import DeviceLists
from .array_pricing import Pricing
from .array_relocate import Relocation
from .batches import Lanes, Priced, Relocated, Relocations
from .engine import ShortlistEngine
from .layout import Shortlists

_Results = TypeVar("_Results", Priced, Relocated)


def _joined(pieces: list[_Results]) -> _Results:
    """The results of several chunks as those of one batch."""
    names = (field.name for field in fields(pieces[0]))
    return replace(
        pieces[0],
        **{name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in names},
    )


class ArrayShortlistEngine(ShortlistEngine):
    """Runs the array forms with the array module `xp`, on as many rows at a time as fit."""

    lanes = 8
    most_moves = 400
    move_work = 50.0

    def __init__(self, xp: ModuleType) -> None:
        self._xp = xp
        self._lists = WeakKeyDictionary[Shortlists, DeviceLists]()

    def _on_device(self, lists: Shortlists) -> DeviceLists:
        if lists not in self._lists:
            self._lists[lists] = DeviceLists(self._xp, lists)
        return self._lists[lists]

    def _chunks(self, batch: Lanes | Relocations) -> list[slice]:
        return even_slices(
            len(batch.rows), ARRAYS.most_pairs // (len(batch.lists.link_site) * TILE)
        )

    @within_memory
    @np.errstate(all="ignore")
    def price(self, lanes: Lanes) -> Priced:
        lists = self._on_device(lanes.lists)
        return _joined(
            [Pricing(lists, lanes[group]).run(self.out_of_time) for group in self._chunks(lanes)]
        )

    @within_memory
    @np.errstate(all="ignore")
    def relocate(self, searches: Relocations) -> Relocated:
        lists = self._on_device(searches.lists)
        return _joined(
            [
                Relocation(lists, searches[group]).run(self.out_of_time)
                for group in self._chunks(searches)
            ]
        )
