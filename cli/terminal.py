"""Printing. Users' text is never read as markup or as control codes."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpu_mclp._base.text import printable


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
            is_text = name != "new sites" and name.endswith(
                ("site", "sites", "opens", "closes", "place", "district")
            )
            table.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        self.say("", title)
        self.out.print(table)
        self.say("")
