"""The compiled kernels on the CPU. Local search runs beside bounding and the host's own work."""

import ctypes
from collections.abc import Callable

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array
from ..cpu_kernels import Threads, each_row, libraries, pointer
from ..shapes import aligned_copy
from ..tuning import CPU
from .annealing import Annealed, Annealings, anneal_noise
from .ascent import Ascended, Ascents
from .engine import CoveringEngine
from .program import Iterate, Program, from_packs, in_packs


def _anneal_nanoseconds(searches: Annealings) -> float:
    return searches.rows["moves"].sum() * searches.cover.move_nanoseconds


def _program_nanoseconds(program: Program) -> int:
    """Roughly one for each 1 of the matrix, in each step."""
    return len(program.rows.members) * program.steps


class CpuCoveringEngine(CoveringEngine):
    """Threads share the rows of a batch, or the chunks of a program. Their number changes no bit.

    A program's lanes are the float32 values of one vector register.
    """

    most_moves = 10_000_000
    move_work = 1.0

    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library = library
        self._threads = Threads(threads, helpers=threads + 1)
        self.programs = max(2, threads)
        built = libraries()
        widest = next(width for width, build in built.items() if build is library)
        self._by_lanes = {width // 4: build for width, build in built.items() if width <= widest}
        self.lanes = widest // 4

    def _narrowest(self, lanes: int) -> tuple[int, ctypes.CDLL]:
        """Fewer lanes keep more of a large problem in the cache."""
        width = min(width for width in self._by_lanes if width >= lanes)
        return width, self._by_lanes[width]

    def _threads_for(self, sets: Sets, most: int) -> int:
        return max(1, min(most, len(sets.members) // CPU.entries_a_thread))

    def _each_row(
        self,
        kernel: str,
        batch: Ascents | Annealings,
        arrays: tuple[Array, ...],
        nanoseconds: float,
    ) -> None:
        cover = batch.cover
        each_row(
            getattr(self._library, kernel),
            model=(*map(pointer, cover.arrays()), len(cover.weight), len(cover.cost)),
            rows=batch.rows,
            arrays=arrays,
            scratch_floats=batch.scratch_floats,
            threads=self._threads.worth(nanoseconds),
            seconds=self.seconds_left(),
        )

    def anneal(self, searches: Annealings) -> Annealed:
        plans = np.zeros(searches.states.shape, bool)
        missed = np.empty(len(searches.rows))
        arrays = searches.states, searches.alike, anneal_noise(), plans, missed
        self._each_row("anneal", searches, arrays, _anneal_nanoseconds(searches))
        return Annealed(plans, missed)

    def ascend(self, batch: Ascents) -> Ascended:
        results = np.zeros(batch.result_shape)
        prices = aligned_copy(batch.prices)
        arrays = batch.states, prices, results, *batch.more_arrays
        nanoseconds = len(batch.cover.entry_tile) * batch.rows["steps"].sum() / 2
        self._each_row(batch.kernel, batch, arrays, nanoseconds)
        return Ascended.unpack(results, prices)

    def start_annealing(self, batches: list[Annealings]) -> Callable[[], list[Annealed]]:
        nanoseconds = sum(map(_anneal_nanoseconds, batches))
        return self._threads.start_beside(super().start_annealing(batches), nanoseconds)

    def step(self, program: Program, threads: int | None = None) -> Iterate:
        lanes = len(program.lanes)
        width, library = self._narrowest(lanes)
        packed = program.packed(width, CPU.chunk_size)
        library.primal_dual(
            *map(pointer, packed),
            len(program.columns),
            program.row_count,
            CPU.chunk_size,
            program.steps,
            self._threads_for(program.rows, threads or self._threads.count),
            ctypes.c_double(self.seconds_left()),
        )
        return Iterate.of(*(from_packs(array, lanes) for array in packed.iterate()))

    def step_all(self, programs: list[Program]) -> list[Iterate]:
        """Runs the largest first, each on its share of the threads."""
        threads = self._threads.count
        work = [_program_nanoseconds(program) for program in programs]
        all_work = sum(work)
        at_once = min(threads, len(programs))
        if at_once <= 1 or all_work < CPU.worth_a_thread:
            return super().step_all(programs)
        waiting = sorted(range(len(programs)), key=lambda number: work[number])
        results = {}

        def take_programs() -> None:
            while True:
                try:
                    number = waiting.pop()  # atomic, unlike a test followed by a pop
                except IndexError:
                    return
                share = work[number] / all_work
                results[number] = self.step(programs[number], max(1, round(share * threads)))

        others = [self._threads.pool.submit(take_programs) for _ in range(at_once - 1)]
        take_programs()
        for other in others:
            other.result()
        return [results[number] for number in range(len(programs))]

    def exact_sums(self, sets: Sets, values: Array) -> Array:
        width, library = self._narrowest(values.shape[1])
        totals = np.empty((len(sets), width))
        arrays = sets.starts.astype(np.int32), sets.members, in_packs(values, width), totals
        threads = self._threads_for(sets, self._threads.count)
        library.exact_sums(*map(pointer, arrays), len(sets), sets.width, CPU.chunk_size, threads)
        return totals[:, : values.shape[1]]
