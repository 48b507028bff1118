"""The stages of a run: how long each took, and which is under way.

Both are held in the context, so that the code of a stage needs no argument for them.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, TypeVar, get_args

Name = Literal[
    "reading", "joining", "routing", "preparing", "searching", "proving", "writing", "drawing"
]
_Value = TypeVar("_Value")


@dataclass
class Stage:
    name: Name
    doing: str
    """For the user: "Reading roads.osm.pbf"."""
    inner_seconds: float = 0.0
    """Those of stages within this one, which count for themselves."""


@dataclass
class Watch:
    """Another thread may read it at any time."""

    stage: Stage | None = None


_seconds: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)
_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def _set_to(variable: ContextVar[_Value], value: _Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def no_seconds() -> dict[str, float]:
    return dict.fromkeys(get_args(Name), 0.0)


@contextmanager
def watched(watch: Watch) -> Iterator[None]:
    with _set_to(_watch, watch):
        yield


@contextmanager
def timed(seconds: dict[str, float]) -> Iterator[None]:
    """Within this, each stage adds its time to `seconds`."""
    with _set_to(_seconds, seconds), watched(_watch.get() or Watch()):
        yield


@contextmanager
def stage(name: Name, doing: str) -> Iterator[None]:
    watch, began = _watch.get() or Watch(), time.monotonic()
    outer, watch.stage = watch.stage, (own := Stage(name, doing))
    try:
        yield
    finally:
        watch.stage, took = outer, time.monotonic() - began
        if outer:
            outer.inner_seconds += took
        if (seconds := _seconds.get()) is not None:
            seconds[name] = round(seconds[name] + took - own.inner_seconds, 4)
