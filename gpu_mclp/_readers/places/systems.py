"""The one place that decides the coordinate system and the unit of all tables."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base.arrays import spread
from ..._base.errors import InputError
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.geography import separation
from ..._model.metric import EARTH_RADIUS
from ..columns.sheet import Geometry
from ..files.layers import import_geo

MOST_DISTORTION = 0.01  # great circles on a sphere are themselves off by up to half of this
_PROBE_METRES = 100


def system_named(code: Any, flag: str) -> Any:
    if not isinstance(code, str):
        return code
    if code.upper().replace(" ", "") in (DEGREES, "4326", "WGS84", "OGC:CRS84"):
        return DEGREES
    pyproj = import_geo("pyproj", f"{flag} {code}")
    try:
        return pyproj.CRS(f"EPSG:{code}" if code.isdigit() else code)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{flag} {code!r} is no known system. Give a code, such as EPSG:4326 for degrees."
        ) from None


def is_local(crs: Any) -> bool:
    """Whether it is a plane with a unit, but with no place on the earth, as a town's grid is."""
    return crs is not None and crs is not DEGREES and crs.geodetic_crs is None


def moved(xy: Array, source: Any, target: Any) -> Array:
    if source is target or source == target:
        return xy
    for local in filter(is_local, (source, target)):
        raise InputError(
            f"The system {local.name!r} has no place on the earth, so it goes neither with other"
            " systems nor with roads. Bring all inputs into one system, or name its true one with"
            " --crs."
        )
    transformer = import_geo("pyproj", "Changing a system").Transformer.from_crs(
        source, target, always_xy=True
    )
    return np.column_stack(transformer.transform(*xy.T))


def with_system(
    geometry: Geometry, given: str | None, flag: str, name: str, warnings: list[str]
) -> Geometry:
    """A table's own system, or else the one that a flag gives. Any degrees become `DEGREES`."""
    own, asked = system_named(geometry.crs, f"{name}: the system"), system_named(given, flag)
    # Columns called latitude and longitude sometimes hold metres.
    if asked and (
        own is None or is_local(own) or (own is DEGREES and np.any(np.abs(geometry.xy) > 1000))
    ):
        own = asked
    elif asked and not (own is asked or own == asked):
        warnings.append(f"{flag} has no effect on {name}, which has a system of its own.")
    if own is not None and own is not DEGREES and own.is_geographic:
        return replace(
            geometry,
            xy=moved(geometry.xy, own, DEGREES),
            crs=DEGREES,
            datum=None if own == DEGREES else own,
        )
    return replace(geometry, crs=own)


@dataclass
class Placed:
    xy: list[Array]
    """Of each table."""
    geographic: bool
    unit: str = ""
    system: Any = None
    """The input's own, unless that is `DEGREES`."""
    scale: float = 1.0
    """From that system's unit to ours, if not `geographic`."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def units_a_km(self) -> float:
        """1 if no system is stated, so that a size is then in the unit of x and y."""
        if self.geographic or self.system is None:
            return 1.0
        return float(1000 / self.system.axis_info[0].unit_conversion_factor * self.scale)

    def of(self, xy: Array, crs: Any) -> Array:
        """More coordinates, treated as those of a table in `crs`."""
        target = DEGREES if self.geographic else self.system
        return moved(xy, crs or self.system or target, target) * self.scale


def _distortion(crs: Any, xy: Array) -> float:
    """The worst share by which a short length on the map differs from that on the ground."""
    if not np.isfinite(xy).all():
        return np.inf
    xy = xy[np.concatenate([spread(len(xy), 100), xy.argmin(axis=0), xy.argmax(axis=0)])]
    step = _PROBE_METRES / crs.axis_info[0].unit_conversion_factor
    earth, here = import_geo("pyproj", "A system").Geod(ellps="WGS84"), moved(xy, crs, DEGREES)
    lengths = [
        earth.inv(*here.T, *moved(xy + step * np.array([np.cos(a), np.sin(a)]), crs, DEGREES).T)[2]
        for a in np.arange(4) * np.pi / 4
    ]
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(_PROBE_METRES / np.array(lengths) - 1), nan=np.inf).max())


def _is_world_map(crs: Any) -> bool:
    """Mercator's metres are nobody's, so such a layer counts in km, as degrees do."""
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    return "Mercator" in method and "Transverse" not in method and "Oblique" not in method


def _in_degrees(crs: Any, tables: list[Geometry], unit: str) -> Placed:
    xy = [moved(table.xy, table.crs or crs, DEGREES) for table in tables]
    if not all(np.isfinite(own).all() for own in xy):
        raise InputError("Some coordinates lie outside their system. Check --crs and --sites-crs.")
    return Placed(xy, True, unit, None if crs is DEGREES else crs)


def _projected(crs: Any, tables: list[Geometry], unit: str | None) -> Placed:
    metres = crs.axis_info[0].unit_conversion_factor
    flat = [moved(table.xy, table.crs or crs, crs) for table in tables]
    own_unit = "m" if metres == 1 else crs.axis_info[0].unit_name
    distortion = _distortion(crs, np.vstack(flat)) if not is_local(crs) else 0
    if distortion <= MOST_DISTORTION and not _is_world_map(crs):
        if unit not in EARTH_RADIUS:
            return Placed(flat, False, own_unit, crs)
        scale = metres * EARTH_RADIUS[unit] / EARTH_RADIUS["m"]
        return Placed([xy * scale for xy in flat], False, unit, crs, scale)
    if unit is None and not _is_world_map(crs) and own_unit != "m":
        raise InputError(
            f"{crs.name} distorts this area, so distances must be great circles, which cannot be in"
            f" its unit, {own_unit}. Give the radii in --unit km, mi or m."
        )
    placed = _in_degrees(crs, tables, "km" if _is_world_map(crs) else "m")
    by = f" by up to {distortion:.1%}" if distortion < np.inf else ""
    placed.notes.append(f"{crs.name} distorts lengths here{by}, so distances are great circles.")
    return placed


def _in_likely_order(table: Geometry, other: Geometry, name: str, warnings: list[str]) -> Geometry:
    """Where a column might hold longitude first, the other table shows which it is."""
    if not table.order_flag:
        return table
    if other.crs is not None and not other.order_flag:
        known = moved(other.xy, other.crs, DEGREES)
        kept, turned = (separation(xy, known, True)[0] for xy in (table.xy, table.xy[:, ::-1]))
        if 10 * turned < kept:
            warnings.append(
                f"{name}: longitude is taken to come first, which puts demand and sites together."
                f" Say so with {table.order_flag}."
            )
            return replace(table, xy=table.xy[:, ::-1])
        if 10 * kept < turned:
            return table
    warnings.append(
        f"{name}: latitude is taken to come first. If longitude does, use {table.order_flag}."
    )
    return table


def in_one_system(
    tables: list[Geometry], names: list[str], unit: str | None, needs_degrees: str
) -> Placed:
    """The first that a table states. Radii are in `unit`, or else in the system's.

    The demand comes first. `needs_degrees` is the flag, if any, for which all are put in degrees.
    """
    warnings: list[str] = []
    tables = [
        _in_likely_order(table, tables[-1 if k == 0 else 0], name, warnings)
        for k, (table, name) in enumerate(zip(tables, names, strict=True))
    ]
    stated = [k for k, table in enumerate(tables) if table.crs is not None]
    unstated = [
        (names[k], "--sites-crs" if k else "--crs") for k in range(len(tables)) if k not in stated
    ]
    crs = tables[stated[0]].crs if stated else None
    if crs is None:
        if needs_degrees:
            raise InputError(
                f"The x and y of {names[0]} have no stated system, which {needs_degrees} needs."
                " Name it with --crs: EPSG:4326 if they are degrees."
            )
        placed = Placed([table.xy for table in tables], False)
        if tables[0].is_layer:
            warnings.append(
                f"{names[0]} states no coordinate system, so it is taken as a plane. Name its"
                " system with --crs: EPSG:4326 for degrees."
            )
    elif crs is not DEGREES:
        placed = _in_degrees(crs, tables, "") if needs_degrees else _projected(crs, tables, unit)
        placed.notes += [
            f"{name} is taken to be in {crs.name} too; if not, use {flag}."
            for name, flag in unstated
        ]
    elif unstated:
        name, flag = unstated[0]
        raise InputError(
            f"{names[stated[0]]} is in latitude and longitude, but the x and y of {name} have"
            f" no stated system. Name it with {flag}: EPSG:4326 if they are degrees."
        )
    else:
        placed = _in_degrees(crs, tables, "")
        placed.system = tables[0].datum
    placed.warnings += warnings
    return placed
