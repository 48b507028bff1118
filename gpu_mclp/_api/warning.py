"""What the command line warns of, as Python's warnings and in Python's words."""

import re
import sys
import warnings
from collections.abc import Iterable
from dataclasses import fields

from .._base.settings import Settings
from .._readers.options import ReadOptions

_OWNERS = {own.name: kind.__name__ for kind in (ReadOptions, Settings) for own in fields(kind)}
_RENAMED = {"v": "budgets", "s": "radii", "open": "sites"}
_FLAG = re.compile(
    r"(?<![\w'-])--([a-z][a-z-]*)(?: (EPSG:\d+|none|points|sites|km|mi|m|\d[\d.]*\d|\d)\b)?"
)


class InputWarning(UserWarning):
    """An input or a result that may not be what was meant."""


def _as_argument(flag: re.Match[str]) -> str:
    name, value = flag[1].replace("-", "_"), flag[2]
    value = value if value is None or value[0].isdigit() else f'"{value}"'
    if name in _OWNERS:
        return f"{_OWNERS[name]}({name}={value or ('True' if name == 'skip_bad_rows' else '...')})"
    return f"`{_RENAMED.get(name, name)}{f'={value}' if value else ''}`"


def warn(messages: Iterable[str]) -> None:
    """From the line of the caller's own code."""
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gpu_mclp."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(_FLAG.sub(_as_argument, message), InputWarning, stacklevel=level)
