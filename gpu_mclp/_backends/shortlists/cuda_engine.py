"""The compiled kernels on a GPU: a team of blocks for each lane, and a block for each search."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.types import DeviceArray
from ..card import MAX_THREADS, TEAM_BYTES, Card, RowShape
from ..operations import within_memory
from ..shapes import TILE, as_matrix, even_slices, noise_table
from .batches import RELOCATE_HEAD, Lanes, Priced, Relocated, Relocations
from .engine import ShortlistEngine
from .layout import Shortlists

# Estimates, not measured on a GPU. They affect speed only.
ENTRIES_A_BLOCK = 2048  # with fewer, the blocks of a lane would mostly wait for each other
_RELOCATE_THREADS = 160  # a group for each choice of a move


class CudaShortlistEngine(ShortlistEngine):
    lanes, most_moves, move_work = TILE, 20_000, 1.0

    def __init__(self, card: Card, memory: int) -> None:
        self._scratch_bytes = memory // 8  # for one launch, of several that run at once
        self._card, self._cupy = card, card.cupy
        self._noise = self._cupy.asarray(noise_table(TILE))
        self._lists: WeakKeyDictionary[Shortlists, tuple] = WeakKeyDictionary()
        self.rows = card.resident("relocate", _RELOCATE_THREADS, TEAM_BYTES)
        self.round_scale = card.round_scale

    def _on_device(self, lists: Shortlists) -> tuple:
        if lists not in self._lists:
            sizes = np.int32(lists.points), np.int32(lists.sites)
            self._lists[lists] = *map(self._cupy.asarray, lists.arrays()), *sizes
        return self._lists[lists]

    def _launches(self, shape: RowShape, rows: int) -> list[slice]:
        return even_slices(rows, self._scratch_bytes // (4 * shape.scratch_floats))

    @within_memory
    def price(self, lanes: Lanes) -> Priced:
        cupy, lists, model = self._cupy, lanes.lists, self._on_device(lanes.lists)
        shape = RowShape(
            "price", MAX_THREADS, lists.pricing_floats, lists.entries // ENTRIES_A_BLOCK, False
        )

        def launch() -> list[DeviceArray]:
            given = (
                as_matrix(lanes.rows),
                lanes.states,
                lanes.zones,
                lanes.prices,
                lanes.shares,
                lanes.zone_prices,
            )
            arrays = [*map(cupy.asarray, given), cupy.zeros(lanes.result_shape, np.float64)]
            for own in self._launches(shape, len(lanes.rows)):
                arguments = *model, *(array[own] for array in arrays)
                self._card.each_row(shape, own.stop - own.start, arguments, self.seconds_left())
            return [arrays[-1], *arrays[3:6]]

        return Priced.unpack(*self._card.start(launch)())

    def _relocate(self, searches: Relocations, model: tuple) -> list[DeviceArray]:
        cupy, count = self._cupy, len(searches.rows)
        found = [
            cupy.zeros(searches.states.shape, np.int8),
            cupy.zeros((count, RELOCATE_HEAD.itemsize // 8), np.float64),
        ]
        given = as_matrix(searches.rows), searches.states, searches.neighbours, searches.unserved
        rows, states, *common = map(cupy.asarray, given)
        shape = RowShape("relocate", _RELOCATE_THREADS, searches.lists.relocation_floats)
        for own in self._launches(shape, count):
            arguments = (
                *model,
                rows[own],
                states[own],
                *common,
                self._noise,
                found[0][own],
                found[1][own],
            )
            self._card.each_row(shape, own.stop - own.start, arguments, self.seconds_left())
        return found

    @within_memory
    def start_relocating(self, batches: list[Relocations]) -> Callable[[], list[Relocated]]:
        waits = [
            self._card.start(partial(self._relocate, own, self._on_device(own.lists)))
            for own in batches
        ]
        return lambda: [Relocated.unpack(*wait()) for wait in waits]

    def relocate(self, searches: Relocations) -> Relocated:
        return self.start_relocating([searches])()[0]
