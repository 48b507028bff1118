"""Messages are written with the command line's flags. Python's users get them with arguments."""

import inspect
import re
from dataclasses import fields
from types import FrameType
from typing import Any, TypeVar

_Options = TypeVar("_Options", bound=type)

_VALUES = (
    r"EPSG:\d+|none|points|sites|km|min|mi|m|comma|point|numpy|fused|lagrangian"
    r"|\d(?:[\d.]*\d)?(?:e[+-]\d+)?"
)
# Quoted text is the user's own, and is matched only to be passed over.
_FLAG = re.compile(
    rf"""(?<!\w)'[^']*'(?!\w)|(?<!\w)"[^"]*"(?!\w)"""
    rf"|(?<![\w/\\-])--([a-z][a-z-]*)(?: ({_VALUES}))?(?![\w/\\-]|\.\w)"
)
_SWITCHES = {"overwrite", "resume", "skip_bad_rows", "no_cache", "certificate"}
_OTHER_NAMES = {
    "v": ("budget", "budgets"),
    "s": ("radius", "radii"),
    "open": ("sites",),
    "out": ("folder", "out"),
}
"""The first of these that the user's call takes, or else the last."""
_OF_OTHER_PROGRAMS = {"gpus"}
_holders: dict[str, str] = {}
"""For each field of a class of options, that class."""


def holds_flags(options: _Options) -> _Options:
    """Marks a dataclass whose fields are flags, so that messages can name it."""
    _holders.update({field.name: options.__name__ for field in fields(options)})
    return options


def public_call() -> tuple[FrameType, int]:
    """The outermost frame within this package, and how many there are up to the user's own."""
    frame: Any = inspect.currentframe()
    depth = 0
    while frame.f_back and frame.f_back.f_globals.get("__name__", "").startswith("gpu_mclp."):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def _as_argument(flag: re.Match[str]) -> str:
    if flag[1] is None or flag[1] in _OF_OTHER_PROGRAMS:
        return flag[0]
    name, value = flag[1].replace("-", "_"), flag[2]
    if name in _SWITCHES and value is None:
        value = "True"
    elif value is not None and not value[0].isdigit():
        value = f'"{value}"'
    called = public_call()[0].f_code
    takes = called.co_varnames[: called.co_argcount + called.co_kwonlyargcount]
    if called.co_name != "run_study":  # whose keys are the flags themselves
        if name in _holders and (name not in takes or called.co_name == "__init__"):
            return f"{_holders[name]}({name}={value or '...'})"
        names = _OTHER_NAMES.get(name, (name,))
        name = next((one for one in names if one in takes), names[-1])
    return f"`{name}={value}`" if value else f"`{name}`"


def with_arguments(message: str) -> str:
    return _FLAG.sub(_as_argument, message)
