"""The map of one plan, in Matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import bounds
from ..._base.errors import InputError
from ..._base.text import number
from ..._base.types import Array
from ..._model.assignment import Assignment
from ..._model.data import EXISTING, ProblemData
from ..._model.plan import Plan, assignment_of
from .. import style
from . import geometry
from .pixels import Pixels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
_MOST_PIXELS = 800
_LABELLED_SITES = 20
_NAMES_AMONG_POINTS = 3000  # among more, a name would find no room near its site
_MARGIN = 0.07
_LEAST_WIDTH = 0.55  # of the height, and the other way round: room for names and the scale


def _reach(plan: Assignment, sites: Array, places: Array) -> Array:
    """The outline of each site's reach, unless that is no circle or dwarfs the region."""
    if plan.data.is_straight:
        reach = geometry.outlines(plan.data, sites, plan.radius)
        if np.ptp(reach[0, :, 1]) <= 1.5 * np.ptp(places, axis=0).max():
            return reach
    return np.zeros((0, 1, 2))


def _draw_reach(ax: Axes, plan: Assignment, sites: Array, reach: Array, shown: Array) -> None:
    """By a table or under capacities, lines show who goes where."""
    from matplotlib.collections import LineCollection, PolyCollection

    data = plan.data
    assert data.point_xy is not None
    if len(reach):
        fill, edge = (style.COVERED, 0.06 * (not data.backdrop.cells)), (style.COVERED, 0.45)
        circles = PolyCollection(list(reach), facecolor=fill, edgecolor=edge, linewidth=0.7)
        ax.add_collection(circles, autolim=False)
    if geometry.has_spokes(data):
        own = np.isin(plan.covered_shares.point, shown)
        points = geometry.unwrapped(data, data.point_xy[plan.covered_shares.point[own]])
        spokes = list(np.stack([points, sites[plan.covered_shares.site[own]]], axis=1))
        lines = LineCollection(spokes, color=style.COVERED, alpha=0.25, linewidth=0.6)
        ax.add_collection(lines, autolim=False)


def _draw_points(ax: Axes, plan: Assignment, points: Array, shown: Array) -> Array:
    """Returns the sizes of their marks."""
    covered, demand = plan.is_mostly_covered[shown], plan.data.demand[shown]
    size = np.clip(6000 / len(shown), 2, 28) * np.clip(demand / (demand.mean() or 1), 0.4, 8)
    for wanted, colour, marker, label in zip(
        (covered, ~covered),
        (style.COVERED, style.UNCOVERED),
        "oX",
        style.demand_labels(plan.data),
        strict=True,
    ):
        ax.scatter(
            points[wanted, 0],
            points[wanted, 1],
            s=size[wanted],
            color=colour,
            marker=marker,
            linewidth=0,
            alpha=0.85,
            label=label,
            rasterized=len(shown) > 5000,
            zorder=2,
        )
    return size


def _draw_image(ax: Axes, plan: Assignment) -> None:
    from matplotlib.colors import to_rgb

    pixels, shares = Pixels.of(plan.data, _MOST_PIXELS), plan.covered_shares
    covered = np.bincount(pixels.of_point[shares.point], shares.demand, len(pixels.place))
    image = np.zeros((*pixels.shape, 4))
    colours = np.array([to_rgb(style.UNCOVERED), to_rgb(style.COVERED)])
    colour = colours[(2 * covered > pixels.demand).astype(int)]
    image.reshape(-1, 4)[pixels.place] = np.column_stack([colour, pixels.opacity])
    ax.imshow(image, extent=pixels.extent, interpolation="nearest")
    for own, label in zip(
        (style.COVERED, style.UNCOVERED), style.demand_labels(plan.data), strict=True
    ):
        ax.scatter([], [], color=own, marker="s", label=label)


def _draw_sites(ax: Axes, plan: Assignment, sites: Array) -> tuple[Array, Array]:
    """Returns the places and the sizes of their marks."""
    data = plan.data
    assert data.site_xy is not None
    exists, size = data.status[plan.sites] == EXISTING, float(np.clip(2200 / len(sites), 11, 95))
    others = geometry.unwrapped(
        data, data.site_xy[np.setdiff1d(geometry.other_sites(data), plan.sites)]
    )
    small = float(np.clip(900 / max(len(others), 1), 3, 36))
    for xy, area, marker, fill, edge, label in (
        (others, small, "^", "white", "#666666", "site not chosen"),
        (sites[exists], 0.6 * size, "s", "black", "white", "existing site"),
        (sites[~exists], size, "^", style.NEW_SITE, "black", "new site"),
    ):
        if len(xy):
            width = 0.7 if area > 20 else 0.35
            ax.scatter(
                xy[:, 0],
                xy[:, 1],
                area,
                fill,
                marker=marker,
                edgecolor=edge,
                linewidth=width,
                label=label,
                zorder=3,
            )
    return np.vstack([others, sites]), np.repeat([small, size], [len(others), len(sites)])


def _draw_roads(ax: Axes, data: ProblemData) -> None:
    if (roads := data.backdrop.roads) is not None:
        x, y = geometry.unwrapped(data, roads).T
        ax.plot(x, y, color=style.ROAD, linewidth=0.45, zorder=0.5)
    if credit := data.backdrop.credit:
        ax.text(
            1, -0.008, f"Roads {credit}", ha="right", va="top", size=6.5, transform=ax.transAxes
        )


def _frame(ax: Axes, data: ProblemData, places: Array) -> Array:
    """Fits all places, with a strip below for the scale. Returns places that the scale takes up."""
    from matplotlib import ticker

    stretch = np.array([1, geometry.aspect(data)])
    low, high = bounds(places)
    size = (high - low) * stretch
    longest = size.max() or (0.01 if data.geographic else 1)
    half = (np.maximum(size, _LEAST_WIDTH * longest) / 2 + _MARGIN * longest) / stretch
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    strip = 0.04 * longest / stretch[1]
    ax.set(xlim=(left, right), ylim=(bottom - strip, top), aspect=stretch[1], xticks=[], yticks=[])
    ax.spines[:].set_color(style.MUTED)
    per_x, unit = geometry.scale_of(data)
    length = ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(
        0, (right - left) * per_x * 0.7
    )[1]
    x, y = left + 0.03 * (right - left) + np.linspace(0, length / per_x, 20), bottom - 0.4 * strip
    ax.plot(x[[0, -1]], [y, y], "|-", color="black", linewidth=1.2, markersize=5, gid="scale")
    ax.annotate(
        f"{number(length)} {unit}".strip(),
        (x.mean(), y),
        (0, 3),
        textcoords="offset points",
        ha="center",
        size=8,
    )
    return np.column_stack([x, np.full(len(x), y + 0.3 * strip)])


def draw_map(plan: Assignment, ax: Axes, beside: Assignment | None = None) -> list[Any]:
    """In a frame that holds the plan `beside` it too. Returns what its legend shows."""
    from .labels import SiteLabels

    data = plan.data
    if data.point_xy is None or data.site_xy is None:
        raise InputError("A map needs coordinates for the points and the sites.")
    shown = geometry.sample_points(data, _MOST_POINTS)
    every = geometry.unwrapped(data, data.point_xy)
    all_sites = geometry.unwrapped(data, data.site_xy)
    both = np.append(plan.sites, (beside or plan).sites)
    places = np.vstack([every, all_sites[both], all_sites[geometry.other_sites(data)]])
    sites, reach = all_sites[plan.sites], _reach(plan, all_sites[both], places)
    _draw_reach(ax, plan, sites, reach[: len(sites)], shown)
    _draw_roads(ax, data)
    if data.backdrop.cells:
        _draw_image(ax, plan)
        coarse = Pixels.of(data, _MOST_PIXELS // 8, _NAMES_AMONG_POINTS)
        marks = every[coarse.largest_points(data)]
        sizes = np.full(len(marks), 9)
    else:
        marks, sizes = every[shown], _draw_points(ax, plan, every[shown], shown)
    site_marks, site_sizes = _draw_sites(ax, plan, sites)
    scale = _frame(ax, data, np.vstack([places, *reach]))
    named = np.arange(len(sites))
    if len(named) > _LABELLED_SITES:
        named = np.flatnonzero(data.status[plan.sites] != EXISTING)
    if len(named) <= _LABELLED_SITES and len(marks) <= _NAMES_AMONG_POINTS:
        marks = np.vstack([marks, site_marks, scale])
        sizes = np.concatenate([sizes, site_sizes, np.full(len(scale), 200)])
        ax.add_artist(
            SiteLabels(
                ax, [data.site_ids[site] for site in plan.sites[named]], sites[named], marks, sizes
            )
        )
    ax.set_title(plan.headline, fontsize=11)
    return list(ax.get_legend_handles_labels()[0])


def plot_plan(plan: Plan, ax: Axes | None = None) -> Axes:
    """A map: existing, new and unchosen sites, and covered and uncovered demand, over the roads.

    Marks grow with demand. A raster is drawn as an image, darker where more people live.
    """
    if not isinstance(plan, Plan):
        raise TypeError(
            f"plot_plan takes a Plan, such as result.plan(), not {type(plan).__name__}."
        )
    ax, data = style.own_axes(ax), assignment_of(plan).data
    is_sample = len(data.demand) > _MOST_POINTS and not data.backdrop.cells
    legend = ax.legend(
        handles=draw_map(assignment_of(plan), ax),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        title=f"{_MOST_POINTS:,} of the points" if is_sample else None,
    )
    style.even_marks(legend)
    return ax
