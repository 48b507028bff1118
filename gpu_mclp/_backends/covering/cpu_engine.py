"""The compiled kernels on the CPU. Local search runs beside bounding and the host's own work."""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from ..._base.arrays import aligned_empty
from ..._base.sets import Sets
from ..._base.types import Array
from ..cpu_kernels import WORTH_A_THREAD, WORTH_RUNNING_BESIDE, each_row, libraries, pointer
from .annealing import Found, Searches, anneal_noise
from .ascent import Ascended, Ascents
from .engine import CoveringEngine
from .program import Iterate, Program, from_packs, in_packs

_CHUNK = 256
_ENTRIES_A_THREAD = 400_000  # below this, threads would mostly wait for each other


def _work_of(searches: Searches) -> float:
    return searches.rows["moves"].sum() * searches.cover.move_nanoseconds


class CpuCoveringEngine(CoveringEngine):
    most_moves, move_work = 10_000_000, 1.0

    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library, self._threads = library, threads
        self.programs = max(2, threads)
        built = libraries()
        widest = next(width for width, own in built.items() if own is library)
        self._by_lanes = {width // 4: own for width, own in built.items() if width <= widest}
        self.lanes = widest // 4

    @cached_property
    def _helpers(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self._threads + 1)

    def _narrowest(self, lanes: int) -> tuple[int, ctypes.CDLL]:
        """Fewer lanes keep more of a large problem in the cache."""
        width = min(width for width in self._by_lanes if width >= lanes)
        return width, self._by_lanes[width]

    def _threads_for(self, sets: Sets, most: int) -> int:
        return max(1, min(most, len(sets.members) // _ENTRIES_A_THREAD))

    def _each_row(self, name: str, batch: Ascents | Searches, work: float, *arrays: Array) -> None:
        cover, threads = batch.cover, min(self._threads, 1 + int(work // WORTH_A_THREAD))
        model = *map(pointer, cover.arrays()), len(cover.weight), len(cover.cost)
        kernel, floats = getattr(self._library, name), batch.scratch_floats
        each_row(kernel, model, batch.rows, arrays, floats, threads, self.seconds_left())

    def anneal(self, searches: Searches) -> Found:
        plans, missed = np.zeros(searches.states.shape, bool), np.empty(len(searches.rows))
        arrays = searches.states, searches.alike, anneal_noise(), plans, missed
        self._each_row("anneal", searches, _work_of(searches), *arrays)
        return Found(plans, missed)

    def ascend(self, batch: Ascents) -> Ascended:
        results, prices = np.zeros(batch.result_shape), aligned_empty(batch.prices.size)
        prices[:] = batch.prices.ravel()
        work = len(batch.cover.entry_tile) * batch.rows["steps"].sum() / 2
        self._each_row(batch.kernel, batch, work, batch.states, prices, results, *batch.more_arrays)
        return Ascended.unpack(results, prices.reshape(batch.prices.shape))

    def start_annealing(self, batches: list[Searches]) -> Callable[[], list[Found]]:
        wait = super().start_annealing(batches)
        if self._threads == 1 or sum(map(_work_of, batches)) < WORTH_RUNNING_BESIDE:
            return wait
        return self._helpers.submit(wait).result

    def step(self, program: Program, threads: int | None = None) -> Iterate:
        lanes = len(program.lanes)
        width, library = self._narrowest(lanes)
        arrays = program.packed(width, _CHUNK)
        library.primal_dual(
            *map(pointer, arrays),
            len(program.columns),
            len(program.rows),
            _CHUNK,
            program.steps,
            self._threads_for(program.rows, threads or self._threads),
            ctypes.c_double(self.seconds_left()),
        )
        return Iterate.of(*(from_packs(packed[:, 0], lanes) for packed in arrays[7:10]))

    def step_all(self, programs: list[Program]) -> list[Iterate]:
        work = sum(len(program.rows.members) * program.steps for program in programs)
        if min(self._threads, len(programs)) <= 1 or work < WORTH_A_THREAD:
            return super().step_all(programs)
        waiting, results = list(enumerate(programs)), {}
        waiting.sort(key=lambda item: len(item[1].rows.members) * item[1].steps)

        def take_programs() -> None:
            while True:
                try:
                    number, program = waiting.pop()
                except IndexError:
                    return
                share = len(program.rows.members) * program.steps / work
                results[number] = self.step(program, max(1, round(share * self._threads)))

        count = min(self._threads, len(programs)) - 1
        helpers = [self._helpers.submit(take_programs) for _ in range(count)]
        take_programs()
        for helper in helpers:
            helper.result()
        return [results[number] for number in range(len(programs))]

    def exact_sums(self, sets: Sets, values: Array) -> Array:
        width, library = self._narrowest(values.shape[1])
        totals = np.empty((len(sets), width))
        arrays = sets.starts.astype(np.int32), sets.members, in_packs(values, width), totals
        threads = self._threads_for(sets, self._threads)
        library.exact_sums(*map(pointer, arrays), len(sets), sets.width, _CHUNK, threads)
        return totals[:, : values.shape[1]]
