"""What a command is doing, shown by a thread of its own so that no long step hides it."""

import threading
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from gpu_mclp import Progress
from gpu_mclp._backends.choice import COMPILING
from gpu_mclp._base.stages import Stage, Watch, watched
from gpu_mclp._base.text import printable

from .terminal import Terminal

if TYPE_CHECKING:
    import rich.progress

QUIET_SECONDS = 1.0
"""A command that is done sooner shows nothing. A log gets no more than a line in this time."""
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_REPEATS = 10.0  # of one stage, in a log


class ProgressDisplay:
    """A bar in a terminal, and a line for each stage in a log. It names the backend at once."""

    def __init__(self, terminal: Terminal, time_limit: float = float("inf")) -> None:
        self._terminal, self._time_limit = terminal, time_limit
        self._watch, self._context = Watch(), ExitStack()
        self._ended, self._printing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._keep_showing, daemon=True)
        self._began = self._last_line = time.monotonic()
        self._last_stage: Stage | None = None
        self._search: Progress | None = None
        self._search_seen = self._began
        self._announced = ""
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> "ProgressDisplay":
        self._context.enter_context(watched(self._watch))
        if not self._terminal.quiet:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        with self._printing, self._context:
            self._hide_bar()

    def say(self, *lines: str, warnings: tuple[str, ...] = ()) -> None:
        """Prints above the bar."""
        with self._printing:
            self._hide_bar()
            self._terminal.say(*lines)
            self._terminal.warn(*warnings)

    def update(self, progress: Progress) -> None:
        """A cluster's backend changes with each worker's report, so it is named only once."""
        self._search, self._search_seen, backend = progress, time.monotonic(), progress.backend
        if backend != self._announced and not self._announced.startswith("Dask"):
            self.say(f"Backend: {backend}")
            self._announced = backend
        elif COMPILING in backend and COMPILING not in self._announced:
            self.say(COMPILING)
            self._announced = backend

    def _state(self, stage: Stage) -> tuple[str, float | None]:
        """In words, and as the share that is done where that is known."""
        search, now = self._search, time.monotonic()
        if search and search.preparing and stage.name in ("routing", "preparing"):
            return f"{stage.doing}: {search.done:.0%}, {now - self._began:.0f} s", search.done
        if search is None or stage.name != "searching":
            return f"{stage.doing}, {now - self._began:.0f} s", None
        state = "finding first plans"
        if (gap := search.gap_pct) is not None:
            state = f"gap at most {max(gap, 0.01):.2f}%" if gap else "no gap left, finishing"
        if COMPILING in search.backend:
            state += ", compiling for the GPU"
        seconds = search.seconds + now - self._search_seen
        limit = f" of {self._time_limit:g}" * (self._time_limit < float("inf"))
        # The search ends with its proofs or at its time limit, whichever comes first.
        share = max(0 if search.preparing else search.done, seconds / max(self._time_limit, 1e-9))
        return f"{stage.doing}: {state}, {seconds:.0f}{limit} s", share

    def _keep_showing(self) -> None:
        self._ended.wait(QUIET_SECONDS)
        while not self._ended.is_set():
            with self._printing:
                if (stage := self._watch.stage) and not self._ended.is_set():
                    (self._draw_bar if self._terminal.errors.is_terminal else self._log)(stage)
            self._ended.wait(_SECONDS_BETWEEN_LOOKS)

    def _log(self, stage: Stage) -> None:
        pause = _SECONDS_BETWEEN_REPEATS if stage is self._last_stage else QUIET_SECONDS
        if (now := time.monotonic()) >= self._last_line + pause:
            self._terminal.say(self._state(stage)[0])
            self._last_stage, self._last_line = stage, now

    def _draw_bar(self, stage: Stage) -> None:
        text, share = self._state(stage)
        if self._bar is None:
            from rich import progress as bars

            self._bar = bars.Progress(
                bars.BarColumn(20),
                bars.TextColumn("{task.description}", markup=False),
                console=self._terminal.errors,
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("")
            self._bar.start()
        task = self._bar.tasks[0]
        # With no total, the bar only pulses.
        task.total, task.completed = None if share is None else 1, share or 0
        task.description = printable(text)
        self._bar.refresh()

    def _hide_bar(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
