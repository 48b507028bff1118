"""Places and distances from arrays."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._base.limits import MAX_VALUE, check_pairs
from .._base.types import Array
from .._model.metric import Listed
from .._model.parts import (
    Locate,
    Parts,
    Places,
    check_amounts,
    check_coordinates,
    check_ids,
    row_numbers,
    status_codes,
)
from .._model.planning import reach_faults
from .labels import in_axis_order, labels_of, lined_up
from .locality.reading import of_names, with_site_districts


def _in(name: str) -> Locate:
    return lambda position: f"{name}[{position}]"


def _floats(values: ArrayLike, name: str, shape: tuple[int | None, ...]) -> Array:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from None
    fits = array.ndim == len(shape) and all(
        n in (None, m) for n, m in zip(shape, array.shape, strict=True)
    )
    if not fits or array.size == 0:
        wanted = ", ".join("n" if size is None else str(size) for size in shape)
        raise InputError(
            f"{name} has shape {array.shape}, but must have shape ({wanted}) and not be empty."
        )
    return array


def _by_site(values: Any, name: str, sites: int) -> Array:
    return _floats([values] * sites if np.ndim(values) == 0 else values, name, (sites,))


def _texts(values: Sequence[Any], name: str, count: int) -> tuple[str, ...]:
    texts = tuple(map(str, values))
    if len(texts) != count:
        raise InputError(f"{name} has {len(texts)} values, but must have {count}.")
    return texts


def _places(
    name: str, count: int, ids: Sequence[Any] | None, xy: ArrayLike | None, latlon: bool
) -> Places:
    label = f"{name[:-1]}_ids"
    places = Places(name, row_numbers(count) if ids is None else _texts(ids, label, count))
    check_ids(places.ids, _in(label))
    if ids is None or isinstance(next(iter(ids)), Real):
        labels = np.arange(1, count + 1) if ids is None else np.array(ids)
        places.labels = labels if labels.dtype.kind in "iuf" else None
    if xy is not None:
        places.xy = _floats(xy, name, (count, 2))[:, :: -1 if latlon else 1].copy()
        places.geographic = latlon
        check_coordinates(places.xy, latlon, _in(name), _in(name))
    return places


def _table(matrix: Array) -> Listed:
    check_pairs(matrix.size, 14, "Use fewer sites, or give coordinates.")
    table = Listed.from_matrix(matrix)
    if matrix.min(initial=0, where=~np.isnan(matrix)) < 0 or table.distances.max(initial=0) > 1e18:
        listed = np.where(matrix < np.inf, matrix, 0).ravel()
        check_amounts(
            listed, "distance", lambda k: f"distances[{k // table.n_sites}, {k % table.n_sites}]"
        )
    return table


class MoreArrays(TypedDict, total=False):
    """Arguments of `Problem.from_arrays`, which has them in its help."""

    reach: ArrayLike | None
    site_reach: ArrayLike | None
    site_types: Sequence[str] | None
    districts: Sequence[Any] | None


def _reach(values: Any, name: str, count: int) -> Array:
    reach = _by_site(values, name, count).copy()
    for position, fault in reach_faults(reach):
        raise InputError(f"{name}[{position}]: {fault}")
    return reach


def _with_more(parts: Parts, more: Mapping[str, Any]) -> Parts:
    points, sites = parts.points, parts.sites
    if (reach := more.get("reach")) is not None:
        points.reach = _reach(reach, "reach", len(points.ids))
    if (reach := more.get("site_reach")) is not None:
        sites.reach = _reach(reach, "site_reach", len(sites.ids))
    if (kinds := more.get("site_types")) is not None:
        sites.kind = np.array(_texts(kinds, "site_types", len(sites.ids)), object)
    if (districts := more.get("districts")) is not None:
        named = ["" if own is None or own != own else own for own in districts]  # NaN is unequal
        parts.locality = of_names(_texts(named, "districts", len(points.ids)))
        parts.locality = with_site_districts(parts)
    return parts


def read_arrays(
    demand: ArrayLike | None,
    points: ArrayLike | None,
    sites: ArrayLike | None,
    distances: ArrayLike | None,
    latlon: bool,
    fixed_cost: ArrayLike | None,
    point_ids: Sequence[Any] | None,
    site_ids: Sequence[Any] | None,
    status: Sequence[str] | None,
    labels_as_ids: bool,
    capacity: ArrayLike | None,
    more: Mapping[str, Any],
) -> Parts:
    warnings: list[str] = []
    by_point = (
        labels_of("distances", distances)
        or labels_of("points", points)
        or labels_of("demand", demand)
    )
    by_site = labels_of("the columns of distances", distances, "columns") or labels_of(
        "sites", sites
    )
    if sites is None and distances is None:
        by_site = by_point
    given = {"demand": demand, "points": in_axis_order(points, latlon), "point_ids": point_ids}
    demand, points, point_ids = (lined_up(*own, by_point, warnings) for own in given.items())
    given = {
        "sites": in_axis_order(sites, latlon),
        "fixed_cost": fixed_cost,
        "site_ids": site_ids,
        "status": status,
        "capacity": capacity,
    }
    sites, fixed_cost, site_ids, status, capacity = (
        lined_up(*own, by_site, warnings) for own in given.items()
    )
    more = {
        name: lined_up(name, own, by_site if name.startswith("site_") else by_point, warnings)
        for name, own in more.items()
    }
    if labels_as_ids:
        if by_point is None and by_site is None:
            raise InputError(
                "labels_as_ids needs a pandas frame or series, to take the labels from."
            )
        point_ids = by_point[1] if by_point and point_ids is None else point_ids
        site_ids = by_site[1] if by_site and site_ids is None else site_ids

    table = None
    if distances is not None:
        table = _table(_floats(distances, "distances", (None, None)))
        n_points, n_sites = table.n_points, table.n_sites
    elif points is not None:
        n_points = len(_floats(points, "points", (None, 2)))
        n_sites = n_points if sites is None else len(_floats(sites, "sites", (None, 2)))
    else:
        raise InputError("Give the coordinates of the points, or a matrix of distances.")
    if sites is None and points is not None and n_sites == n_points:
        sites, site_ids = points, point_ids if site_ids is None else site_ids
    demand_points = _places("points", n_points, point_ids, points, latlon)
    candidates = _places("sites", n_sites, site_ids, sites, latlon)
    demand_points.warnings += warnings
    if demand is not None:
        demand_points.amount = _floats(demand, "demand", (n_points,))
        check_amounts(demand_points.amount, "demand", _in("demand"))
    if fixed_cost is not None:
        candidates.amount = _by_site(fixed_cost, "fixed_cost", n_sites)
        check_amounts(candidates.amount, "fixed cost", _in("fixed_cost"))
    if capacity is not None:
        candidates.capacity = np.minimum(_by_site(capacity, "capacity", n_sites), MAX_VALUE)
        check_amounts(candidates.capacity, "capacity", _in("capacity"))
    if status is not None:
        candidates.status = status_codes(_texts(status, "status", n_sites), _in("status"))
    return _with_more(Parts(demand_points, candidates, table), more)
