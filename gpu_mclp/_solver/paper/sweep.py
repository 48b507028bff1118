"""A sweep by the paper's method, with its tables."""

import numpy as np

from ..._backends.backend import Backend
from ..._backends.shapes import CLOSED, FREE, STARTS_OPEN, to_host
from ..._backends.transport.array_engine import array_row_bytes
from ..._backends.transport.pairs import DeviceLayout
from ..._base.table import Table, objects
from ..._base.types import Array, widened
from ..._model.assignment import percent_of_demand
from ..known.answers import Answers
from ..known.ledger import Ledger
from ..prepare.transport import by_distance
from ..search.forest import TREE
from ..search.transport.expansion import Expander
from ..search.transport.starts import Starts
from ..session import Session
from .steps import STOP_REASONS, PaperRows

_TRACED_SCENARIOS = 1000
_STEPS_BETWEEN_WAITS = 25
_HOST_CHUNK_BYTES = 256 << 20
_ENTRIES_A_SECOND = 50_000  # of all scenarios, for their thousands of steps in fused kernels
_POLISH_MOVES = 200


class PaperSweep:
    """Runs the scenarios in chunks that fit the memory, and holds each one's plan and bounds.

    Coverage is in units, and -1 where a scenario's steps met no feasible plan.
    """

    def __init__(self, session: Session, budgets: Array, radii: Array) -> None:
        self._session, self._budgets = session, budgets
        self._instance = instance = by_distance(session.data, radii, session.preparing())
        self._budget = budgets.repeat(len(radii))
        self._radius = np.tile(np.arange(len(radii)), len(budgets))
        self._limit, count = widened(self._budget), len(self._budget)
        self._opened = np.zeros((count, instance.layout.site_stride), bool)
        self._lower, self._upper = np.full(count, -1.0), instance.coverable[self._radius]
        self._steps, self._stop = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._is_finished = np.zeros(count, bool)
        """Whether a scenario has stopped, and its plan and bound have reached the host."""
        self._history = [np.zeros((0, 4))]  # scenario, step, upper, lower

    def _seconds_left(self) -> float:
        return self._session.seconds_left(np.count_nonzero(self._stop) / len(self._stop))

    @np.errstate(all="ignore")
    def _run_chunk(self, layout: DeviceLayout, scenarios: Array) -> bool:
        """True if it was cut short because the job has moved to a GPU."""
        instance, xp, settings = self._instance, layout.xp, self._session.settings
        radius, limit = self._radius[scenarios], self._limit[scenarios]
        batch = PaperRows(instance, layout, radius, limit, settings.lagrangian, settings.gap / 100)
        if self._steps[scenarios].any():  # begun on another backend
            self._history = [trace[~np.isin(trace[:, 0], scenarios)] for trace in self._history]
        number, names, moves = 0, ("steps", "upper", "lower", "stop"), False
        while len(batch.rows):
            for _ in range(min(_STEPS_BETWEEN_WAITS, 1 + number // 10)):
                number += 1
                batch.step(number)
            seen = to_host(xp.concatenate([batch.state[n].astype(np.float64) for n in names], 1))
            seen[:, 1:3] /= instance.weight_scale
            rows = scenarios[batch.rows]
            self._history.append(np.column_stack([rows, seen[:, :3]])[rows < _TRACED_SCENARIOS])
            self._steps[rows], self._stop[rows] = seen[:, 0], seen[:, 3]
            self._lower[rows] = np.maximum(seen[:, 2], -1)
            is_over = self._seconds_left() <= 0
            moves = not is_over and not self._stop.all() and self._session.choice.moves_for(0)
            done = (seen[:, 3] > 0) | is_over | moves
            if done.any():
                self._upper[rows[done]] = batch.certified_bounds()[done]
                self._opened[rows[done]] = to_host(batch.state["opened"])[done]
                self._is_finished[rows[seen[:, 3] > 0]] = True
                batch.keep_only(np.flatnonzero(~done))
        return moves

    def _polish(self, ledger: Ledger) -> None:
        """The exact method's local search, from each scenario's own plan."""
        instance, session = self._instance, self._session
        open_rows = np.flatnonzero((self._upper >= self._lower + 1) & (self._steps > 0))
        trees = np.zeros(len(open_rows), TREE)
        trees["radius"], trees["limit"] = self._radius[open_rows], self._limit[open_rows]
        trees["level"] = np.maximum(np.floor(self._upper[open_rows]), 1)
        starts = Starts(instance, session.settings.seed)
        batch = starts.from_nothing(trees, Expander(instance).usual_rate(trees))
        batch.states[self._opened[open_rows] & (batch.states == FREE)] = STARTS_OPEN
        batch.rows["moves"] = _POLISH_MOVES
        starts.set_temperature(batch, trees)
        improved = session.backend.transport_engine(instance.layout).run(
            None, batch, self._seconds_left()
        )[1]
        ledger.plans.offer(instance.plans(improved.opened))

    def run(self) -> tuple[Answers, dict[str, Table]]:
        """If the backend changes, the unfinished scenarios start again on the new one."""
        session, entries = self._session, len(self._instance.layout.distance)
        session.wait_for_kernels(session.choice, frozenset({"transport"}))
        session.choice.moves_for(len(self._budget) * entries / _ENTRIES_A_SECOND)
        ledger = Ledger(self._instance)
        ledger.learn(session.known)
        has_moved = True
        while has_moved:
            has_moved = session.choice.run(self._run_unfinished)
            ledger.plans.offer(self._instance.plans(self._opened))
            ledger.bounds.add(self._radius, self._limit, np.maximum(np.floor(self._upper) + 1, 0))
        if session.settings.lagrangian.polish and self._seconds_left() > 0:
            session.choice.run(lambda _: self._polish(ledger))
        session.known, session.complete = ledger.snapshot(), bool(np.all(self._stop > 0))
        session.counts.steps = int(self._steps.sum())
        answers = Answers(ledger)
        return answers, self._tables(answers)

    def _run_unfinished(self, backend: Backend) -> bool:
        """True if it was cut short because the job has moved to a GPU."""
        instance, unfinished = self._instance, np.flatnonzero(~self._is_finished)
        layout = DeviceLayout(backend.xp, instance.layout)
        memory = backend.memory(instance.layout) // 2
        memory = min(memory, _HOST_CHUNK_BYTES) if layout.xp is np else memory
        chunk = max(1, memory // array_row_bytes(layout, instance.root_state[None] != CLOSED)[0])
        for first in range(0, len(unfinished), chunk):
            in_time = first == 0 or self._seconds_left() > 0
            if in_time and self._run_chunk(layout, unfinished[first : first + chunk]):
                return True
        return False

    def _tables(self, answers: Answers) -> dict[str, Table]:
        instance, radius = self._instance, self._instance.radii[self._radius]

        def plan_coverage(units: Array) -> Array:
            return np.where(units >= 0, units * instance.units.size, np.nan)

        upper, lower = answers.in_demand(self._upper), plan_coverage(self._lower)
        history = np.concatenate(self._history)
        history = history[np.argsort(history[:, 0], kind="stable")]
        scenario = history[:, 0].astype(np.int64)
        return {
            "scenarios": answers.scenarios(self._budgets, self._upper),
            "lagrangian": Table(
                {
                    "budget": self._budget,
                    "radius": radius,
                    "coverage_pct": percent_of_demand(instance.data, lower),
                    "upper_bound": upper,
                    "lower_bound": lower,
                    "gap_pct": 100 * (upper - lower) / np.where(upper > 0, upper, 1),
                    "steps": self._steps,
                    "stopped_by": objects(STOP_REASONS)[self._stop],
                }
            ),
            "convergence": Table(
                {
                    "budget": self._budget[scenario],
                    "radius": radius[scenario],
                    "step": history[:, 1].astype(np.int64),
                    "upper_bound": history[:, 2] * instance.units.size,
                    "lower_bound": plan_coverage(history[:, 3]),
                }
            ),
        }
