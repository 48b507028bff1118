"""A second process that imports Matplotlib while the command solves, and then draws its figures.

That import is the longest part of a small job. Whatever goes wrong here, the caller draws instead.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import IO

_Writer = Callable[[IO[bytes]], object]
_waiting: list[subprocess.Popen[bytes]] = []


def start() -> None:
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__name__}_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # out of the way of Ctrl-C
        )
        atexit.register(process.kill)
        _waiting.append(process)


def delegated(writers: Mapping[str, _Writer]) -> dict[str, _Writer]:
    """The same writers, whose work begins now if a painter is waiting."""
    if not _waiting or not writers:
        return dict(writers)
    process = _waiting.pop()
    assert process.stdin is not None
    with suppress(OSError), process.stdin:
        pickle.dump(dict(writers), process.stdin)

    @cache
    def painted() -> dict[str, bytes]:
        assert process.stdout is not None
        try:
            return dict(pickle.load(process.stdout))
        except (EOFError, pickle.UnpicklingError):
            return {}

    def write(name: str, file: IO[bytes]) -> object:
        return file.write(painted()[name]) if name in painted() else writers[name](file)

    return {name: partial(write, name) for name in writers}
