"""The area that each open site serves within the radius, as a shape in the input's own system."""

from importlib import import_module
from typing import Any

import numpy as np

from ..._base.arrays import bounds
from ..._base.types import Array
from ..._model.assignment import Assignment
from ..._model.backdrop import DEGREES
from ..._model.data import ProblemData
from ..._model.geography import aspect, outlines, unwrapped
from ..._model.metric import spatial_index

_FIRST_SITE = 2
"""Its label in an image, where 0 is land far from any demand and 1 is not covered."""
_MOST_PIXELS = 1 << 25
_BLOCKS_ACROSS = 100  # at least, where empty cells are filled in
_WIDEST_FILL = 8  # cells


def _site_of_point(plan: Assignment) -> Array:
    """A position in the plan, or -1 if not covered. Of several, the one that takes most."""
    shares, site = plan.covered_shares, np.full(len(plan.data.demand), -1)
    order = slice(None) if plan.data.capacity is None else np.argsort(shares.demand, kind="stable")
    site[shares.point[order]] = shares.site[order]
    return site


def _as_given(shapely: Any, data: ProblemData, shapes: Array) -> Array:
    return np.asarray(shapely.transform(shapes, data.as_given))


def _by_circles(shapely: Any, plan: Assignment) -> Array:
    """Each circle, less what is nearer to another site."""
    data = plan.data
    assert data.site_xy is not None
    xy, stretch = unwrapped(data, data.site_xy[plan.sites]), np.array([1, aspect(data)])
    radius = min(data.policy.outermost(plan.radius), 1e12)
    circles = shapely.make_valid(shapely.polygons(outlines(data, xy, radius) * stretch))
    places, first = np.unique(xy * stretch, axis=0, return_index=True)
    areas = np.full(len(xy), shapely.Polygon())
    areas[first] = circles[first]
    if len(places) > 1:
        frame = shapely.box(*shapely.total_bounds([*circles, shapely.multipoints(places)]))
        cells = shapely.get_parts(
            shapely.voronoi_polygons(shapely.multipoints(places), extend_to=frame)
        )
        place, cell = shapely.STRtree(cells).query(shapely.points(places), "intersects")
        areas[first[place]] = shapely.intersection(
            circles[first[place]], shapely.make_valid(cells[cell])
        )
    return _as_given(shapely, data, shapely.transform(areas, lambda own: own / stretch))


def _by_shapes(shapely: Any, plan: Assignment) -> Array:
    site, shapes = _site_of_point(plan), np.array(plan.data.locality.point_shapes, object)
    shapes = shapely.make_valid(shapely.from_wkb(shapes))
    return np.array([shapely.union_all(shapes[site == own]) for own in range(len(plan.sites))])


def _traced(shapely: Any, labels: Array, transform: Any, sites: int) -> Array:
    """From an image of labels to each site's multipolygon."""
    found = import_module("rasterio.features").shapes(labels, labels >= _FIRST_SITE, 4, transform)
    pieces = sorted(found, key=lambda piece: piece[1])
    areas = np.full(sites, shapely.MultiPolygon())
    if pieces:
        rings = [np.array(ring) for shape, _ in pieces for ring in shape["coordinates"]]
        ring_of = np.arange(len(rings)).repeat([len(ring) for ring in rings])
        piece_of = np.arange(len(pieces)).repeat([len(shape["coordinates"]) for shape, _ in pieces])
        closed = shapely.linearrings(np.concatenate(rings), indices=ring_of)
        site = [int(label) - _FIRST_SITE for _, label in pieces]
        shapely.multipolygons(shapely.polygons(closed, indices=piece_of), indices=site, out=areas)
    return areas


def _by_cells(shapely: Any, plan: Assignment) -> Array:
    """A cell with demand goes by its own travel, and an empty one by a cell that is close by."""
    data, locality = plan.data, plan.data.locality
    assert locality.point_cell is not None
    row, column = np.divmod(locality.point_cell, int(locality.grid[0]))
    top, left = int(row.min()), int(column.min())
    row, column, label = row - top, column - left, _site_of_point(plan) + _FIRST_SITE
    scale = int(np.ceil(np.sqrt((row.max() + 1.0) * (column.max() + 1) / _MOST_PIXELS)))
    row, column = row // scale, column // scale
    widest = np.clip(max(row.max(), column.max()) // _BLOCKS_ACROSS, 1, _WIDEST_FILL)
    halvings = int(np.log2(widest))
    labels = np.zeros(((row.max() >> halvings) + 1, (column.max() >> halvings) + 1), np.int32)
    for level in range(halvings, -1, -1):
        labels[row >> level, column >> level] = label
        labels = labels.repeat(2, axis=0).repeat(2, axis=1) if level else labels
    grid = import_module("rasterio").Affine(*locality.grid[2:])
    transform = grid * grid.translation(left, top) * grid.scale(scale)
    areas = _traced(shapely, labels, transform, len(plan.sites))
    system = data.backdrop.system or (DEGREES if data.geographic else "")
    if locality.grid_system in ("", system) or not system:
        return areas
    move = import_module("pyproj").Transformer.from_crs(
        locality.grid_system, system, always_xy=True
    )
    return np.asarray(shapely.transform(areas, lambda xy: np.column_stack(move.transform(*xy.T))))


def _by_points(shapely: Any, plan: Assignment) -> Array:
    """Land goes by its nearest point, up to the spacing that most points have."""
    data = plan.data
    assert data.point_xy is not None
    stretch = np.array([1, aspect(data)])
    xy = unwrapped(data, data.point_xy) * stretch
    tree, (low, high) = spatial_index(xy.T), bounds(xy)
    size = (high - low).max() or (0.01 if data.geographic else 1)
    spacing = np.quantile(tree.query(xy, [2])[0].clip(max=size), 0.9)
    reach = float(np.clip(spacing, size / 200, size / 4))
    low, high = low - reach, high + reach
    pixel = (high - low).max() / np.clip(25 * np.sqrt(len(xy)), 300, 1000)
    x, y = (np.arange(low[k] + pixel / 2, high[k], pixel) for k in (0, 1))
    nearest = tree.query(np.stack(np.meshgrid(x, y), axis=2), distance_upper_bound=reach)[1]
    label = _site_of_point(plan) + _FIRST_SITE
    labels = np.append(label, 0)[nearest].astype(np.int32)
    column, row = ((xy - low) // pixel).astype(np.int64).T
    labels[row.clip(max=len(y) - 1), column.clip(max=len(x) - 1)] = label
    transform = import_module("rasterio").Affine(
        pixel, 0, low[0], 0, pixel / stretch[1], low[1] / stretch[1]
    )
    return _as_given(shapely, data, _traced(shapely, labels, transform, len(plan.sites)))


def catchments(shapely: Any, plan: Assignment) -> Array:
    """One for each site, which may be empty."""
    data, locality = plan.data, plan.data.locality
    if locality.point_shapes and all(locality.point_shapes):
        return _by_shapes(shapely, plan)
    if data.is_straight and data.capacity is None and not data.policy.has_reach:
        return _by_circles(shapely, plan)
    return _by_points(shapely, plan) if locality.point_cell is None else _by_cells(shapely, plan)
