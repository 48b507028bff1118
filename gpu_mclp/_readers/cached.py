"""Reading through the cache, whose key is what the files hold and how they are to be read."""

import hashlib
from dataclasses import astuple, replace
from pathlib import Path

from .._base.cache import NO_CACHE, Cache
from .._model.backdrop import Backdrop
from .._model.locality import Locality
from .._model.metric import Listed
from .._model.network import Graph, Network
from .._model.parts import Parts, Places
from .files.formats import virtual_files
from .options import ReadOptions
from .reading import read_sources
from .sources import FILES, OwnCosts, Sources, is_path

_WORTH_KEEPING = 1 << 20  # bytes of input, where nothing is routed
_CHUNK = 1 << 22
_CLASSES = Parts, Places, Listed, Network, Graph, Backdrop, Locality


def _with_sidecars(path: Path) -> list[Path]:
    """A Shapefile's table, a raster's world file and the like start as the file's name does.

    That is up to its first dot, since the system of `a.asc.gz` is in `a.prj`.
    """
    stem = f"{path.name.partition('.')[0]}.".casefold()
    beside = (own for own in path.parent.iterdir() if own.name.casefold().startswith(stem))
    return sorted({path, *filter(Path.is_file, beside)})


def _hash_of_file(path: Path) -> str:
    digest = hashlib.blake2b()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            digest.update(chunk)
    return digest.hexdigest()


def _files_of(sources: Sources) -> list[Path] | None:
    """All on which the reading depends. None for a frame, a folder or a pipe."""
    given = [source for role in FILES if (source := getattr(sources, role)) is not None]
    try:
        if all(is_path(source) and Path(source).is_file() for source in given):
            return [own for source in given for own in _with_sidecars(Path(source))]
    except (OSError, ValueError):  # the reader will say what is wrong
        pass
    return None


def _state_of(files: list[Path]) -> list[tuple[int, int]]:
    return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]


def cache_for(sources: Sources) -> Cache:
    """The user's, unless the input is read in less time than a look into it takes."""
    given = (getattr(sources, role) for role in FILES)
    try:
        size = sum(Path(source).stat().st_size for source in given if is_path(source))
    except (OSError, ValueError):
        return NO_CACHE
    return Cache.of_user() if sources.routed_by or size >= _WORTH_KEEPING else NO_CACHE


def read_through(
    cache: Cache, sources: Sources, options: ReadOptions, unit: str | None, costs: OwnCosts
) -> Parts:
    """As `read_sources`. Paths are in the key too, since the notes name them."""
    try:
        files = _files_of(sources) if cache else None
        state, hashes = _state_of(files or []), [(str(f), _hash_of_file(f)) for f in files or ()]
    except OSError:
        files = None
    if files is None:
        return read_sources(sources, options, unit, costs)
    flags = {name: str(own) if is_path(own) else own for name, own in vars(sources).items()}
    key = hashes, flags, astuple(options), unit, costs
    # `assemble` keeps its own slow results under this key. A hit on those spares no reading.
    kept_as = replace(cache, used_for=set()), key
    if parts := cache.get("reading", key, *_CLASSES):
        cache.used_for.add("reading")
        return replace(parts, kept_as=kept_as)
    with virtual_files() as virtual:
        parts = read_sources(sources, options, unit, costs)
    has_changed_meanwhile = files != _files_of(sources) or state != _state_of(files)
    if virtual or has_changed_meanwhile:
        return parts
    cache.put("reading", key, parts, has_shared_parts=False)
    return replace(parts, kept_as=kept_as)
