"""Printing. Users' text is never read as markup or as control codes."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpu_mclp import Progress
from gpu_mclp._backends.choice import COMPILING
from gpu_mclp._base.text import printable

if TYPE_CHECKING:
    import rich.progress

_BAR_AFTER_SECONDS = 1.0


def _console(stderr: bool, quiet: bool) -> Console:
    console = Console(stderr=stderr, quiet=quiet, markup=False, emoji=False, highlight=False)
    if hasattr(console.file, "reconfigure"):
        console.file.reconfigure(errors="replace")  # a legacy code page cannot show every id
    if not console.is_terminal:
        console.width = 160
    return console


def _print(console: Console, text: Text) -> None:
    # In a log a sentence stays on one line, where grep can find it.
    console.print(text, soft_wrap=not console.is_terminal)


class Terminal:
    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.out, self.errors = _console(False, quiet), _console(True, False)

    def say(self, *lines: str) -> None:
        for line in lines:
            _print(self.out, Text(printable(line)))

    def warn(self, *lines: str) -> None:
        for line in lines:
            _print(self.errors, Text.assemble(("Warning: ", "yellow"), printable(line)))

    def fail(self, message: str) -> None:
        _print(self.errors, Text.assemble(("Error: ", "red"), printable(message)))

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(
            box=box.SIMPLE_HEAD,
            pad_edge=False,
            show_edge=False,
            collapse_padding=True,
            padding=(0, 0, 0, 1),
        )
        for name in header:
            is_text = name.endswith(("site", "sites", "opens", "closes"))
            table.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        self.say("", title)
        self.out.print(table)
        self.say("")


class ProgressBar:
    """Names the backend at once, and shows a bar only if the run turns out to be long."""

    def __init__(self, terminal: Terminal, time_limit: float) -> None:
        self._terminal, self._time_limit = terminal, time_limit
        self._announced = ""
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def _announce(self, backend: str) -> None:
        """A cluster's backend changes with each worker's report, so it is named only once."""
        if backend != self._announced and not self._announced.startswith("Dask"):
            self._terminal.say(f"Backend: {backend}")
            self._announced = backend
        elif COMPILING in backend and COMPILING not in self._announced:
            self._terminal.say(COMPILING)
            self._announced = backend

    def update(self, progress: Progress) -> None:
        terminal = self._terminal
        self._announce(progress.backend)
        if (
            progress.seconds < _BAR_AFTER_SECONDS
            or terminal.quiet
            or not terminal.errors.is_terminal
        ):
            return
        if self._bar is None:
            from rich import progress as bars

            columns = bars.BarColumn(), bars.TextColumn("{task.description}")
            self._bar = bars.Progress(*columns, console=terminal.errors, transient=True)
            self._bar.add_task("", total=1)
            self._bar.start()
        limit = f" of {self._time_limit:g}" * (self._time_limit < float("inf"))
        state = "finding first plans"
        if (gap := progress.gap_pct) is not None:
            state = f"gap at most {max(gap, 0.01):.2f}%" if gap else "no gap left, finishing"
        if progress.preparing:
            state = f"{progress.done:.0%} prepared"
        if COMPILING in progress.backend:
            state += ", compiling for the GPU"
        text = f"{state}, {progress.seconds:.0f}{limit} s"
        # The run ends with its proofs or at its time limit, whichever comes first.
        share = max(progress.done, progress.seconds / max(self._time_limit, 1e-9))
        done = progress.done if progress.preparing else share
        self._bar.update(self._bar.task_ids[0], completed=done, description=text)
