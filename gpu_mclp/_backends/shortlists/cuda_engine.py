"""The compiled kernels on a GPU: a team of blocks for each lane, and a block for each search."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.types import DeviceArray
from ..card import MAX_THREADS, Card, RowShape
from ..operations import within_memory
from ..shapes import TILE, as_matrix, even_slices, field_count, noise_table, upload, upload_all
from ..tuning import CUDA
from .batches import RELOCATE_HEAD, Lanes, Priced, Relocated, Relocations
from .engine import ShortlistEngine
from .layout import Shortlists


def _relocate_shape(searches: Relocations) -> RowShape:
    return RowShape("relocate", CUDA.relocate_threads, searches.lists.relocation_floats)


class CudaShortlistEngine(ShortlistEngine):
    """Uploads each `Shortlists` once, and keeps it on the card for as long as it lives."""

    lanes = TILE
    most_moves = 20_000
    move_work = 1.0

    def __init__(self, card: Card, memory: int) -> None:
        self._scratch_bytes = memory // CUDA.launches_in_memory
        self._card = card
        self._cupy = card.cupy
        self._noise = upload(self._cupy, noise_table(TILE))
        self._lists: WeakKeyDictionary[Shortlists, tuple] = WeakKeyDictionary()
        self.rows_at_once = card.fewest_rows_at_once("relocate", CUDA.relocate_threads)
        """Follows the latest batches, since shared memory goes by the size of the lists."""
        self.round_scale = card.round_scale

    def _on_device(self, lists: Shortlists) -> tuple:
        """The kernels' first arguments."""
        if lists not in self._lists:
            sizes = np.int32(lists.points), np.int32(lists.sites)
            self._lists[lists] = *upload_all(self._cupy, lists.arrays()), *sizes
        return self._lists[lists]

    def _launches(self, shape: RowShape, rows: int) -> list[slice]:
        return even_slices(rows, self._scratch_bytes // (4 * shape.scratch_floats))

    @within_memory
    def price(self, lanes: Lanes) -> Priced:
        cupy, lists = self._cupy, lanes.lists
        model = self._on_device(lists)
        shape = RowShape(
            "price",
            threads=MAX_THREADS,
            scratch_floats=lists.pricing_floats,
            most_blocks=self._card.useful_blocks(lists.entries, CUDA.lane_entries_a_block),
            may_share=False,
        )

        def launch() -> list[DeviceArray]:
            rows = upload(cupy, as_matrix(lanes.rows))
            states = upload(cupy, lanes.states)
            zones = upload(cupy, lanes.zones)
            prices = upload(cupy, lanes.prices)
            shares = upload(cupy, lanes.shares)
            zone_prices = upload(cupy, lanes.zone_prices)
            results = cupy.zeros(lanes.result_shape, np.float64)
            by_lane = rows, states, zones, prices, shares, zone_prices, results
            for group in self._launches(shape, len(lanes.rows)):
                arguments = *model, *(array[group] for array in by_lane)
                self._card.each_row(shape, group.stop - group.start, arguments, self.seconds_left())
            return [results, prices, shares, zone_prices]

        return Priced.unpack(*self._card.start(launch)())

    def _relocate(self, searches: Relocations, model: tuple) -> list[DeviceArray]:
        cupy, count = self._cupy, len(searches.rows)
        plans = cupy.zeros(searches.states.shape, np.int8)
        heads = cupy.zeros((count, field_count(RELOCATE_HEAD)), np.float64)
        rows = upload(cupy, as_matrix(searches.rows))
        states = upload(cupy, searches.states)
        neighbours = upload(cupy, searches.neighbours)
        unserved = upload(cupy, searches.unserved)
        shape = _relocate_shape(searches)
        for group in self._launches(shape, count):
            inputs = rows[group], states[group], neighbours, unserved, self._noise
            arguments = *model, *inputs, plans[group], heads[group]
            self._card.each_row(shape, group.stop - group.start, arguments, self.seconds_left())
        return [plans, heads]

    @within_memory
    def start_relocating(self, batches: list[Relocations]) -> Callable[[], list[Relocated]]:
        fitting = (self._card.rows_at_once(_relocate_shape(batch)) for batch in batches)
        self.rows_at_once = min(fitting, default=self.rows_at_once)
        waits = [
            self._card.start(partial(self._relocate, batch, self._on_device(batch.lists)))
            for batch in batches
        ]
        return lambda: [Relocated.unpack(*wait()) for wait in waits]

    def relocate(self, searches: Relocations) -> Relocated:
        return self.start_relocating([searches])()[0]
