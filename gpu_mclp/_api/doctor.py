"""Checks the installation: versions, what `auto` picks, and each backend against NumPy."""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata

from .._backends.backend import Backend, cpu_backend, gpu_backend
from .._backends.choice import COMPILING
from .._backends.gpu import might_exist, open_gpu
from .._base.cache import SIZE_VARIABLE, Cache
from .._base.errors import BackendError, as_written
from .._base.version import VERSION
from .._solver.search.self_test import self_test

_PACKAGES = (
    "numpy",
    "cupy-cuda13x",
    "cupy-cuda12x",
    "cupy",
    "scipy",
    "matplotlib",
    "distributed",
    "geopandas",
    "rasterio",
    "osmium",
)


@dataclass(frozen=True)
class Check:
    name: str
    outcome: str
    """"passed", "FAILED" or "not available"."""
    detail: str


def versions() -> dict[str, str]:
    found = {
        "gpu-mclp": VERSION,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    }
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def cache_in_words() -> str:
    if not (cache := Cache.of_user()):
        return f"Cache of inputs: off, by {SIZE_VARIABLE}."
    used = sum(size for _, size, _ in cache.entries())
    return f"Cache of inputs: {cache.folder}, {used / 1e9:.2f} of {cache.most_bytes / 1e9:g} GB."


def before_compiling() -> list[str]:
    """What explains the wait for `automatic_choice`, if there may be one."""
    return [COMPILING] if might_exist() else []


def automatic_choice(device: int) -> list[str]:
    """What `auto` picks, and why."""
    cpu = cpu_backend("auto")
    try:
        gpu = gpu_backend("auto", device, self_test)
    except BackendError as error:
        return [f"auto picks {cpu}.", f"No GPU is used. {as_written(error)}", *cpu.remarks]
    return [
        f"auto picks {gpu}.",
        f"The GPU passed its self-test. Jobs of about a second or less stay on {cpu}.",
    ]


def _check(name: str, find: Callable[[], object], test: Callable[[], Backend]) -> Check:
    try:
        find()
    except BackendError as error:
        return Check(name, "not available", as_written(error))
    try:
        return Check(name, "passed", test().hardware)
    except BackendError as error:
        return Check(name, "FAILED", as_written(error))


def _cpu_check(kernels: str) -> Check:
    def test() -> Backend:
        self_test(backend := cpu_backend(kernels))
        return backend

    return _check(f"numpy, {kernels}", lambda: cpu_backend(kernels), test)


def _gpu_check(kernels: str, device: int) -> Check:
    return _check(
        f"cupy, {kernels}",
        lambda: open_gpu(device),
        lambda: gpu_backend(kernels, device, self_test),
    )


def checks(device: int) -> list[Check]:
    forms = "array", "fused"
    return [*map(_cpu_check, forms), *(_gpu_check(kernels, device) for kernels in forms)]
