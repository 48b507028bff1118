"""Coordinates from GeoPandas frames, honouring their reference system."""

import warnings
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._model.metric import EARTH_RADIUS
from .sheet import Geometry

_DEGREES = 4326


def import_geopandas(name: str) -> ModuleType:
    try:
        return import_module("geopandas")
    except ImportError:
        raise InputError(
            f'Reading {name} needs GeoPandas: pip install ".[geo]" in the checkout.'
        ) from None


def geo_frame_geometry(frame: Any, notes: list[str]) -> Geometry:
    shapes, crs = frame.geometry, frame.crs
    if not (shapes.geom_type.dropna() == "Point").all():
        with warnings.catch_warnings(action="ignore"):  # a centroid in degrees is near enough
            shapes = shapes.centroid
        notes.append("Shapes that are not points stand at their centroids.")
    if crs is None:
        return Geometry(np.column_stack([shapes.x, shapes.y]), False, label="geometry (no CRS)")
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    # Lengths on a world map in Mercator's projection are far from true.
    if crs.is_geographic or (
        "Mercator" in method and "Transverse" not in method and "Oblique" not in method
    ):
        shapes = shapes.to_crs(_DEGREES)
        return Geometry(
            np.column_stack([shapes.x, shapes.y]), True, _DEGREES, label=f"geometry ({crs.name})"
        )
    metres = crs.axis_info[0].unit_conversion_factor
    return Geometry(
        np.column_stack([shapes.x, shapes.y]), False, crs, metres, f"geometry ({crs.name})"
    )


def in_system_of(geometry: Geometry, other: Geometry | None) -> Geometry:
    """Moves a geometry into another's system, or into degrees if there is none."""
    target = other.crs if other and other.crs else _DEGREES
    source = geometry.crs or (_DEGREES if geometry.geographic else None)
    if source is None or source == target:
        return geometry
    transformer = import_module("pyproj").Transformer.from_crs(source, target, always_xy=True)
    xy = np.column_stack(transformer.transform(*geometry.xy.T))
    return Geometry(xy, target == _DEGREES, target, other.metres if other else None, geometry.label)


def in_unit(geometry: Geometry, unit: str | None) -> tuple[Any, str]:
    """Projected coordinates in the unit asked for or their own, and that unit's name."""
    if geometry.metres is None:
        return geometry.xy, ""
    if unit in EARTH_RADIUS:
        return geometry.xy * (geometry.metres * EARTH_RADIUS[unit] / EARTH_RADIUS["m"]), unit
    return geometry.xy, "m" if geometry.metres == 1 else geometry.crs.axis_info[0].unit_name
