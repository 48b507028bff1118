"""The compiled kernels on the CPU. Local search runs beside the lanes and the host's own work."""

import ctypes
from collections.abc import Callable

import numpy as np

from ..cpu_kernels import Threads, each_row, pointer
from ..shapes import TILE, aligned_copy, field_count, noise_table
from .batches import RELOCATE_HEAD, Lanes, Priced, Relocated, Relocations
from .engine import ShortlistEngine
from .layout import Shortlists


def _arguments(lists: Shortlists) -> tuple:
    return *map(pointer, lists.arrays()), lists.points, lists.sites


class CpuShortlistEngine(ShortlistEngine):
    """Threads share the rows of a batch: each lane or search runs on one of them."""

    most_moves = 10_000_000
    move_work = 1.0

    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library = library
        self._threads = Threads(threads, helpers=1)
        self.lanes = max(2, threads)

    def price(self, lanes: Lanes) -> Priced:
        lists = lanes.lists
        # The kernel works in place.
        prices = aligned_copy(lanes.prices)
        shares = lanes.shares.copy()
        zone_prices = lanes.zone_prices.copy()
        results = np.zeros(lanes.result_shape)
        each_row(
            self._library.price,
            model=_arguments(lists),
            rows=lanes.rows,
            arrays=(lanes.states, lanes.zones, prices, shares, zone_prices, results),
            scratch_floats=lists.pricing_floats,
            threads=self._threads.worth(lists.entries * lanes.rows["steps"].sum()),
            seconds=self.seconds_left(),
        )
        return Priced.unpack(results, prices, shares, zone_prices)

    def relocate(self, searches: Relocations) -> Relocated:
        plans = np.zeros(searches.states.shape, np.int8)
        heads = np.zeros((len(plans), field_count(RELOCATE_HEAD)))
        noise = noise_table(TILE)
        each_row(
            self._library.relocate,
            model=_arguments(searches.lists),
            rows=searches.rows,
            arrays=(searches.states, searches.neighbours, searches.unserved, noise, plans, heads),
            scratch_floats=searches.lists.relocation_floats,
            threads=self._threads.worth(searches.nanoseconds),
            seconds=self.seconds_left(),
        )
        return Relocated.unpack(plans, heads)

    def start_relocating(self, batches: list[Relocations]) -> Callable[[], list[Relocated]]:
        nanoseconds = sum(batch.nanoseconds for batch in batches)
        return self._threads.start_beside(super().start_relocating(batches), nanoseconds)
