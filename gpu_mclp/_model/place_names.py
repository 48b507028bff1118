"""Names for places that have none: "2 km north of Mitsamiouli"."""

import numpy as np

from .._base.types import Array
from .data import EXISTING, ProblemData
from .metric import EARTH_RADIUS, Planar, Sphere

_COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
_IN_TOWN = 0.25  # km
_KM_IN = {"km": 1.0, "m": 1e-3, "mi": 1.609344}


def nearest_towns(data: ProblemData, xy: Array) -> tuple[Array, Array]:
    """Each place's, and how far it is: in km, or in the problem's unit on a plane."""
    towns = data.locality.town_xy
    assert towns is not None
    metric = Sphere(xy, towns, "km") if data.geographic else Planar(xy, towns)
    return metric.nearest(np.arange(len(towns)))


def _way(data: ProblemData, distance: float) -> str:
    """Empty if it is too short to mention."""
    if not data.geographic and not (data.is_straight and data.unit in _KM_IN):
        return f"{float(f'{distance:.2g}'):g}" if distance else ""
    km = distance if data.geographic else distance * _KM_IN[data.unit]
    if km < _IN_TOWN:
        return ""
    if data.unit == "mi":
        miles = km * EARTH_RADIUS["mi"] / EARTH_RADIUS["km"]
        return f"{miles:.1f} mi" if miles < 3 else f"{miles:,.0f} mi"
    if km < 0.95:
        return f"{round(km * 1000, -2):.0f} m"
    return f"{km:.1f} km".replace(".0", "") if km < 3 else f"{km:,.0f} km"


def described(data: ProblemData, xy: Array) -> list[str]:
    """By the nearest town, of which there must be some."""
    assert data.locality.town_xy is not None
    town, distance = nearest_towns(data, xy)
    east, north = (xy - data.locality.town_xy[town]).T
    if data.geographic:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(xy[:, 1]))
    sector = np.rint(np.arctan2(east, north) / (np.pi / 4)).astype(int) % 8
    return [
        f"{way} {_COMPASS[side]} of {name}" if (way := _way(data, far)) else name
        for name, far, side in zip(
            (data.locality.town_names[k] for k in town), distance.tolist(), sector, strict=True
        )
    ]


def _place_id(data: ProblemData, site: int) -> str:
    """Without the type, whose name may hold a digit of its own."""
    kinds, name = data.policy.site_type, data.site_ids[site]
    return (
        name
        if kinds is None or kinds[site] < 0
        else name.removesuffix(f":{data.policy.type_names[kinds[site]]}")
    )


def site_names(data: ProblemData, sites: Array) -> list[str]:
    """A new site whose id is a code, and so has a digit, is named by a town. Others keep the id."""
    names = [data.site_ids[site] for site in sites]
    coded = [
        k
        for k, site in enumerate(sites)
        if data.status[site] != EXISTING and any(map(str.isdigit, _place_id(data, site)))
    ]
    if coded and data.locality.town_names and data.site_xy is not None:
        for k, name in zip(coded, described(data, data.site_xy[sites[coded]]), strict=True):
            kind = -1 if data.policy.site_type is None else data.policy.site_type[sites[k]]
            names[k] = name if kind < 0 else f"{name} ({data.policy.type_names[kind]})"
    return names
