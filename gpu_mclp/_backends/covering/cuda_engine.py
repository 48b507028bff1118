"""The compiled kernels on a GPU: blocks for each row, and the whole card for each program."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array, DeviceArray
from ..card import ENTRIES_A_BLOCK, MAX_THREADS, TEAM_BYTES, Card, RowShape
from ..operations import within_memory
from ..shapes import TILE, as_matrix, even_slices
from .annealing import Found, Searches, anneal_noise
from .ascent import Ascended, Ascents
from .cover import Cover
from .engine import CoveringEngine
from .program import Iterate, Program, from_packs, in_packs

# Estimates, not measured on a GPU. They affect speed only.
_ANNEAL_THREADS = 192  # a group for each site that a shift weighs
_PROGRAM_BYTES = TEAM_BYTES + 4 * MAX_THREADS  # for Team::sum_by_lane


def _chunk_size(sets: int, blocks: int) -> int:
    """About two chunks for each block, and a set for each of its groups."""
    return max(1, sets // (2 * blocks * TILE)) * TILE


class CudaCoveringEngine(CoveringEngine):
    lanes, programs, most_moves, move_work = 4 * TILE, 1, 50_000, 1.0

    def __init__(self, card: Card, memory: int) -> None:
        self._scratch_bytes = memory // 8  # for one launch, of several that run at once
        self._card, self._cupy = card, card.cupy
        self._noise = self._cupy.asarray(anneal_noise())
        self._covers: WeakKeyDictionary[Cover, tuple] = WeakKeyDictionary()
        self._blocks = card.largest_team("primal_dual", _PROGRAM_BYTES)
        self.rows = card.resident("anneal", _ANNEAL_THREADS, TEAM_BYTES)
        self.round_scale = card.round_scale

    def _on_device(self, cover: Cover) -> tuple:
        if cover not in self._covers:
            sizes = np.int32(len(cover.weight)), np.int32(len(cover.cost))
            self._covers[cover] = *map(self._cupy.asarray, cover.arrays()), *sizes
        return self._covers[cover]

    def _anneal(self, searches: Searches, cover: tuple) -> list[DeviceArray]:
        cupy, rows = self._cupy, searches.rows
        found = [cupy.zeros(searches.states.shape, np.int8), cupy.zeros(len(rows), np.float64)]
        matrix, states, alike = map(
            cupy.asarray, (as_matrix(rows), searches.states, searches.alike)
        )
        shape = RowShape("anneal", _ANNEAL_THREADS, searches.scratch_floats)
        for own in even_slices(len(rows), self._scratch_bytes // (4 * shape.scratch_floats)):
            given = matrix[own], states[own], alike, self._noise, *(array[own] for array in found)
            self._card.each_row(shape, own.stop - own.start, (*cover, *given), self.seconds_left())
        return found

    @within_memory
    def start_annealing(self, batches: list[Searches]) -> Callable[[], list[Found]]:
        waits = [
            self._card.start(partial(self._anneal, own, self._on_device(own.cover)))
            for own in batches
        ]
        return lambda: [Found(plans > 0, missed) for plans, missed in (wait() for wait in waits)]

    def anneal(self, searches: Searches) -> Found:
        return self.start_annealing([searches])()[0]

    @within_memory
    def ascend(self, batch: Ascents) -> Ascended:
        cupy, cover, on_device = self._cupy, batch.cover, self._on_device(batch.cover)
        threads = int(np.clip(32 * (len(cover.cost) // 8), 64, MAX_THREADS))
        shape = RowShape(
            batch.kernel, threads, batch.scratch_floats, len(cover.entry_tile) // ENTRIES_A_BLOCK
        )

        def launch() -> list[DeviceArray]:
            given = list(map(cupy.asarray, (as_matrix(batch.rows), batch.states, batch.prices)))
            results = cupy.zeros(batch.result_shape, np.float64)
            arguments = *on_device, *given, results, *map(cupy.asarray, batch.more_arrays)
            self._card.each_row(shape, len(batch.rows), arguments, self.seconds_left())
            return [results, given[-1]]

        return Ascended.unpack(*self._card.start(launch)())

    def _step(self, program: Program) -> list[DeviceArray]:
        sizes, packs = (len(program.columns), len(program.rows)), -(-len(program.lanes) // TILE)
        chunk = _chunk_size(min(sizes) * packs, self._blocks)
        arrays = [self._cupy.asarray(array) for array in program.packed(TILE, chunk)]
        arguments = *arrays, *map(np.int32, (*sizes, chunk, packs, program.steps))
        size = 1, min(self._blocks, packs * -(-max(sizes) // chunk)), MAX_THREADS
        self._card.in_teams("primal_dual", size, _PROGRAM_BYTES, arguments, self.seconds_left())
        return [packed[:, 0] for packed in arrays[7:10]]

    @within_memory
    def step_all(self, programs: list[Program]) -> list[Iterate]:
        waits = [self._card.start(partial(self._step, program)) for program in programs]
        return [
            Iterate.of(*(from_packs(packed, len(program.lanes)) for packed in wait()))
            for program, wait in zip(programs, waits, strict=True)
        ]

    def step(self, program: Program) -> Iterate:
        return self.step_all([program])[0]

    @within_memory
    def exact_sums(self, sets: Sets, values: Array) -> Array:
        cupy, packed = self._cupy, in_packs(values, TILE)
        if len(sets.members) == 0:  # an empty grid cannot be launched
            return np.zeros((len(sets), values.shape[1]))
        chunk = _chunk_size(len(sets) * len(packed), self._blocks)

        def launch() -> list[DeviceArray]:
            totals = cupy.empty((len(packed), len(sets), TILE), np.float64)
            arrays = map(cupy.asarray, (sets.starts.astype(np.int32), sets.members, packed))
            arguments = (*arrays, totals, *map(np.int32, (len(sets), sets.width, chunk)))
            self._card.in_blocks("exact_sums", len(packed) * -(-len(sets) // chunk), arguments)
            return [totals]

        return from_packs(self._card.start(launch)()[0], values.shape[1])
