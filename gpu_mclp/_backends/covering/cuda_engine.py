"""The compiled kernels on a GPU: blocks for each row, and the whole card for each program."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array, DeviceArray
from ..card import ENTRIES_A_BLOCK, MAX_THREADS, PROGRAM_BYTES, Card, RowShape
from ..operations import within_memory
from ..shapes import TILE, as_matrix, even_slices, upload, upload_all
from ..tuning import CUDA
from .annealing import Annealed, Annealings, anneal_noise
from .ascent import Ascended, Ascents
from .cover import Cover
from .engine import CoveringEngine
from .program import Iterate, Packed, Program, from_packs, in_packs


def _chunk_size(sets: int, blocks: int) -> int:
    """About two chunks for each block, and a set for each of its groups."""
    return max(1, sets // (2 * blocks * TILE)) * TILE


def _anneal_shape(searches: Annealings) -> RowShape:
    return RowShape("anneal", CUDA.anneal_threads, searches.scratch_floats)


class CudaCoveringEngine(CoveringEngine):
    """Uploads each model once, and keeps it on the card for as long as its `Cover` lives."""

    lanes = 4 * TILE
    programs = 1
    most_moves = 50_000
    move_work = 1.0

    def __init__(self, card: Card, memory: int) -> None:
        self._scratch_bytes = memory // CUDA.launches_in_memory
        self._card = card
        self._cupy = card.cupy
        self._noise = upload(self._cupy, anneal_noise())
        self._covers: WeakKeyDictionary[Cover, tuple] = WeakKeyDictionary()
        self._blocks = card.largest_team("primal_dual", PROGRAM_BYTES)
        self.rows_at_once = card.fewest_rows_at_once("anneal", CUDA.anneal_threads)
        """Follows the latest batches, since shared memory goes by the size of the model."""
        self.round_scale = card.round_scale

    def _on_device(self, cover: Cover) -> tuple:
        """The kernels' first arguments."""
        if cover not in self._covers:
            sizes = np.int32(len(cover.weight)), np.int32(len(cover.cost))
            self._covers[cover] = *upload_all(self._cupy, cover.arrays()), *sizes
        return self._covers[cover]

    def _anneal(self, searches: Annealings, model: tuple) -> list[DeviceArray]:
        cupy, count = self._cupy, len(searches.rows)
        plans = cupy.zeros(searches.states.shape, np.int8)
        missed = cupy.zeros(count, np.float64)
        rows = upload(cupy, as_matrix(searches.rows))
        states = upload(cupy, searches.states)
        alike = upload(cupy, searches.alike)
        shape = _anneal_shape(searches)
        for group in even_slices(count, self._scratch_bytes // (4 * shape.scratch_floats)):
            inputs = rows[group], states[group], alike, self._noise
            arguments = *model, *inputs, plans[group], missed[group]
            self._card.each_row(shape, group.stop - group.start, arguments, self.seconds_left())
        return [plans, missed]

    @within_memory
    def start_annealing(self, batches: list[Annealings]) -> Callable[[], list[Annealed]]:
        fitting = (self._card.rows_at_once(_anneal_shape(batch)) for batch in batches)
        self.rows_at_once = min(fitting, default=self.rows_at_once)
        waits = [
            self._card.start(partial(self._anneal, batch, self._on_device(batch.cover)))
            for batch in batches
        ]
        return lambda: [Annealed(plans > 0, missed) for plans, missed in (wait() for wait in waits)]

    def anneal(self, searches: Annealings) -> Annealed:
        return self.start_annealing([searches])()[0]

    @within_memory
    def ascend(self, batch: Ascents) -> Ascended:
        cupy, cover = self._cupy, batch.cover
        model = self._on_device(cover)
        shape = RowShape(
            batch.kernel,
            threads=int(np.clip(32 * (len(cover.cost) // 8), 64, MAX_THREADS)),  # a warp to 8 sites
            scratch_floats=batch.scratch_floats,
            most_blocks=self._card.useful_blocks(len(cover.entry_tile), ENTRIES_A_BLOCK),
        )
        if batch.capacity is not None:  # there it is these rows that must fill the card
            self.rows_at_once = self._card.rows_at_once(shape)

        def launch() -> list[DeviceArray]:
            rows = upload(cupy, as_matrix(batch.rows))
            states = upload(cupy, batch.states)
            prices = upload(cupy, batch.prices)
            results = cupy.zeros(batch.result_shape, np.float64)
            arguments = *model, rows, states, prices, results, *upload_all(cupy, batch.more_arrays)
            self._card.each_row(shape, len(batch.rows), arguments, self.seconds_left())
            return [results, prices]

        return Ascended.unpack(*self._card.start(launch)())

    def _step(self, program: Program) -> list[DeviceArray]:
        sizes = len(program.columns), program.row_count
        packs = -(-len(program.lanes) // TILE)
        chunk = _chunk_size(min(sizes) * packs, self._blocks)
        packed = Packed(*upload_all(self._cupy, program.packed(TILE, chunk)))
        arguments = *packed, *map(np.int32, (*sizes, chunk, packs, program.steps))
        blocks = min(self._blocks, packs * -(-max(sizes) // chunk))
        one_team = 1, blocks, MAX_THREADS
        self._card.in_teams("primal_dual", one_team, PROGRAM_BYTES, arguments, self.seconds_left())
        return packed.iterate()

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
        cupy = self._cupy
        packed = in_packs(values, TILE)
        if len(sets.members) == 0:  # an empty grid cannot be launched
            return np.zeros((len(sets), values.shape[1]))
        chunk = _chunk_size(len(sets) * len(packed), self._blocks)

        def launch() -> list[DeviceArray]:
            totals = cupy.empty((len(packed), len(sets), TILE), np.float64)
            arrays = upload_all(cupy, (sets.starts.astype(np.int32), sets.members, packed))
            arguments = (*arrays, totals, *map(np.int32, (len(sets), sets.width, chunk)))
            self._card.in_blocks("exact_sums", len(packed) * -(-len(sets) // chunk), arguments)
            return [totals]

        return from_packs(self._card.start(launch)()[0], values.shape[1])
