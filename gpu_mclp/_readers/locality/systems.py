"""From a layer's own coordinates to those of a problem that is already read."""

from typing import Any

from ..._base.errors import InputError
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.parts import Parts
from ..places.systems import is_local, moved, system_named


def own_system(parts: Parts) -> Any:
    """The input's, in which results go out. None on a plane with no stated system."""
    if parts.backdrop.system:
        return system_named(parts.backdrop.system, "The demand's system")
    return DEGREES if parts.points.geographic else None


def into_problem(xy: Array, crs: Any, parts: Parts, name: str) -> Array:
    """With no `crs`, they are taken to be in the demand's."""
    if parts.points.xy is None or parts.sites.xy is None:
        raise InputError(f"{name} needs coordinates for the points and the sites.")
    system = own_system(parts)
    if system is None:
        if crs is not None and not is_local(crs):
            raise InputError(
                f"{name} has a coordinate system, but the x and y of {parts.points.source} have"
                " none. Name it with --crs."
            )
        return xy * parts.backdrop.scale
    if parts.points.geographic:
        return moved(xy, crs or system, DEGREES)
    return moved(xy, crs or system, system) * parts.backdrop.scale
