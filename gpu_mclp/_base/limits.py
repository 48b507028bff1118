"""What the machine has, and the sizes past which we refuse before allocating anything."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import psutil

from .errors import InputError

MAX_SCENARIOS = 5_000_000
MAX_RADII = 10_000
MAX_POINTS = 20_000_000
MAX_SITES = 1_000_000
MAX_PAIRS = 2_000_000_000
MAX_VALUE = 1e18  # keeps every product of demand, distance and cost far from overflow
ANY_DISTANCE = 4 * MAX_VALUE  # no two places are further apart
_SURELY_FITS = 64 << 20
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def _container_limits() -> Iterator[int]:
    """Of this process's control group and all that it is within, in version 1 or 2."""
    groups = [Path()]
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        groups += [Path(line.split(":", 2)[2].lstrip("/")) for line in lines]
    for group in {parent for own in groups for parent in (own, *own.parents)}:
        for path in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((_CONTROL_GROUPS / path).read_text())


def available_memory() -> int:
    """Bytes that this process may still take, within its container's limit and `ulimit`."""
    process = psutil.Process()
    used, left = process.memory_info(), [int(psutil.virtual_memory().available)]
    left += [limit - used.rss for limit in _container_limits()]
    if hasattr(process, "rlimit"):
        for kind, taken in (
            (psutil.RLIMIT_AS, used.vms),
            (psutil.RLIMIT_DATA, getattr(used, "data", 0)),
        ):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                left.append(limit - taken)
    return max(min(left), 0)


@contextmanager
def limited_cores(threads: int | None) -> Iterator[None]:
    """Within this, `usable_cores` is the run's own setting, if it has one."""
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


def usable_cores() -> int:
    if threads := _threads.get():
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_count(count: float, limit: int, things: str, advice: str) -> None:
    if count > limit:
        raise InputError(f"{count:,.0f} {things} are more than the limit of {limit:,}. {advice}")


def check_memory(count: float, bytes_each: float, things: str, advice: str) -> None:
    needed = count * bytes_each
    if needed > _SURELY_FITS and needed > (available := available_memory()):
        raise InputError(
            f"{count:,.0f} {things} need about {needed / 1e9:.1f} GB of memory, and "
            f"{available / 1e9:.1f} GB is free: about {int(available / bytes_each):,} would fit. "
            + advice
        )


def check_pairs(count: float, bytes_each: float, advice: str) -> None:
    check_count(count, MAX_PAIRS, "point-site pairs", advice)
    check_memory(count, bytes_each, "point-site pairs", advice)


def check_scenarios(budgets: int, radii: int) -> None:
    advice = "Use a larger step in --v or --s, or `frontier`, which needs no grid of budgets."
    check_count(radii, MAX_RADII, "radii", "Use a larger step in --s.")
    check_count(budgets * radii, MAX_SCENARIOS, "scenarios", advice)
    check_memory(budgets * radii, 500, "scenarios", advice)
