"""What is slow to make, kept on the disk under a hash of all that it depends on.

An entry is a checksum and a pickle, which may hold only arrays and the classes that the caller
names. If the folder or an entry is unusable, the run goes on without it.
"""

import functools
import hashlib
import io
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .errors import InputError
from .types import Array

FOLDER_VARIABLE, SIZE_VARIABLE = "GPU_MCLP_CACHE_DIR", "GPU_MCLP_CACHE_GB"
_USUAL_GB = 5
_OWN_FILE = re.compile(r"(reading|routing|preparing)-[0-9a-f]{40}(\.\w+\.partial)?")
_LIBRARIES = "numpy", "scipy", "pyarrow", "osmium", "rasterio", "pyproj", "pyogrio", "shapely"
_OF_ARRAYS = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}
_Value = TypeVar("_Value")


@functools.cache
def _program() -> str:
    """A hash of our source and the libraries' versions, so that no other program's entry counts."""
    from importlib import metadata

    digest, package = hashlib.sha256(sys.version.encode()), Path(__file__).parent.parent
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.cpp")]):
        digest.update(path.read_bytes())
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            digest.update(metadata.version(library).encode())
    return digest.hexdigest()


def hash_of_arrays(arrays: Iterable[Array]) -> str:
    digest = hashlib.blake2b()
    for values in arrays:
        digest.update(repr((values.shape, values.dtype.str)).encode())
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, classes: Iterable[type]) -> None:
        super().__init__(file)
        self._allowed = _OF_ARRAYS | {(own.__module__, own.__qualname__) for own in classes}

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._allowed:
            raise pickle.UnpicklingError(f"{module}.{name} is not allowed.")
        return super().find_class(module, name)


def _checksum(name: str, payload: bytes | memoryview) -> bytes:
    """With the entry's name, so that one under another name counts as damaged."""
    return zlib.crc32(payload, zlib.crc32(name.encode())).to_bytes(4)


@dataclass(frozen=True)
class Cache:
    folder: Path = Path()
    most_bytes: int = 0
    """0 turns it off."""
    used_for: set[str] = field(default_factory=set)
    """The stages that it has spared."""

    @classmethod
    def of_user(cls) -> "Cache":
        from platformdirs import user_cache_path

        size = os.environ.get(SIZE_VARIABLE) or str(_USUAL_GB)
        if not re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", size.strip()):
            raise InputError(f"{SIZE_VARIABLE} must be a number of GB, or 0, not {size!r}.")
        folder = os.environ.get(FOLDER_VARIABLE) or user_cache_path("gpu-mclp", appauthor=False)
        return cls(Path(os.path.expanduser(folder)), int(float(size) * 1e9))  # noqa: PTH111

    def __bool__(self) -> bool:
        return self.most_bytes > 0

    def _path(self, stage: str, key: object) -> Path:
        digest = hashlib.sha256(ascii((_program(), key)).encode())
        return self.folder / f"{stage}-{digest.hexdigest()[:40]}"

    def get(self, stage: str, key: object, *classes: type) -> Any:
        """None if there is no sound entry. `key` is made of plain values."""
        try:
            content = io.BytesIO(whole := (path := self._path(stage, key)).read_bytes())
            if content.read(4) != _checksum(path.name, memoryview(whole)[4:]):
                return None
            value = _Unpickler(content, classes).load()
        except (OSError, pickle.UnpicklingError, EOFError):
            return None
        with suppress(OSError):
            os.utime(path)
        return value

    def put(self, stage: str, key: object, value: object, has_shared_parts: bool = True) -> None:
        pickler = pickle.Pickler(content := io.BytesIO(), protocol=5)
        pickler.fast = not has_shared_parts  # spares a record of each of millions of ids
        pickler.dump(value)
        path, payload = self._path(stage, key), content.getbuffer()
        if len(payload) >= self.most_bytes:
            return
        with suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._make_room(len(payload) + 4)
            handle, staged = tempfile.mkstemp(".partial", f"{path.name}.", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.writelines([_checksum(path.name, payload), payload])
                Path(staged).replace(path)
            finally:
                Path(staged).unlink(missing_ok=True)

    def kept(self, stage: str, key: object, make: Callable[[], _Value], *classes: type) -> _Value:
        if not self:
            return make()
        if (value := self.get(stage, key, *classes)) is None:
            self.put(stage, key, value := make())
        else:
            self.used_for.add(stage)
        return value

    def entries(self) -> list[tuple[float, int, Path]]:
        """When each was last used, its size and its path, oldest first. No other file counts."""
        found = []
        with suppress(OSError):
            for path in filter(lambda own: _OWN_FILE.fullmatch(own.name), self.folder.iterdir()):
                with suppress(OSError):  # another run may have removed it
                    found.append(((status := path.stat()).st_mtime, status.st_size, path))
        return sorted(found)

    def _make_room(self, needed: int) -> None:
        entries = self.entries()
        excess = needed + sum(size for _, size, _ in entries) - self.most_bytes
        for _, size, path in entries:
            if excess > 0:
                path.unlink(missing_ok=True)
                excess -= size


NO_CACHE = Cache()
