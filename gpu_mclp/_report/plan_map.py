"""The map of one plan, in Matplotlib."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._base.errors import InputError
from .._base.text import counted, number, percent, printable
from .._base.types import Array
from .._model.data import ProblemData
from .._model.plan import Plan
from . import geometry, style
from .pixels import Pixels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
_MOST_PIXELS = 800
_LABELLED_SITES = 20


def _labels_with_room(
    names: tuple[str, ...], sites: Array, points: Array, aspect: float
) -> Iterator[tuple[str, Array]]:
    """Leaves out labels that would run into an earlier one, on axes of the usual size."""
    width, height = np.ptp(np.vstack([sites, points]), axis=0) * (1, aspect)
    letter = max(width / 75, height / 55)
    placed: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(names, sites, strict=True):
        text = printable(name)[:30]
        half, up = letter * len(text) / 2, y * aspect
        if all(abs(x - a) > half + h or abs(up - b) > 2 * letter for a, b, h in placed):
            placed.append((x, up, half))
            yield text, np.array([x, y])


def _draw_reach(ax: "Axes", plan: Plan, sites: Array, shown: Array) -> None:
    """Along roads or by a table a radius is no circle, so lines join sites to their points."""
    from matplotlib.collections import LineCollection, PolyCollection

    data = plan._data
    assert data.point_xy is not None
    if data.is_straight:
        reach = list(geometry.outlines(data, sites, plan.radius))
        fill, edge = (style.COVERED, 0.07 * (not data.backdrop.cells)), (style.COVERED, 0.5)
        circles = PolyCollection(reach, facecolor=fill, edgecolor=edge, linewidth=0.7)
        ax.add_collection(circles, autolim=False)
    elif not data.backdrop.cells and data.backdrop.roads is None:
        own = np.isin(plan._covering.point, shown)
        points = geometry.unwrapped(data, data.point_xy[plan._covering.point[own]])
        spokes = list(np.stack([points, sites[plan._covering.site[own]]], axis=1))
        ax.add_collection(LineCollection(spokes, color=style.COVERED, alpha=0.25, linewidth=0.6))


def _draw_points(ax: "Axes", plan: Plan, points: Array, shown: Array) -> None:
    covered, demand = plan._is_mostly_covered[shown], plan._data.demand[shown]
    size = np.clip(3000 / len(shown), 2, 28) * np.clip(demand / (demand.mean() or 1), 0.4, 8)
    for wanted, colour, marker, label in (
        (covered, style.COVERED, "o", "covered"),
        (~covered, style.UNCOVERED, "X", "not covered"),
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
        )


def _draw_image(ax: "Axes", plan: Plan) -> None:
    from matplotlib.colors import to_rgb

    pixels, shares = Pixels.of(plan._data, _MOST_PIXELS), plan._covering
    covered = np.bincount(pixels.of_point[shares.point], shares.demand, len(pixels.place))
    image = np.zeros((*pixels.shape, 4))
    colours = np.array([to_rgb(style.UNCOVERED), to_rgb(style.COVERED)])
    colour = colours[(2 * covered > pixels.demand).astype(int)]
    image.reshape(-1, 4)[pixels.place] = np.column_stack([colour, pixels.opacity])
    drawn = ax.imshow(image, extent=pixels.extent, interpolation="nearest")
    drawn.sticky_edges.x[:] = drawn.sticky_edges.y[:] = []
    for own, label in ((style.COVERED, "covered"), (style.UNCOVERED, "not covered")):
        ax.scatter([], [], color=own, marker="s", label=label)


def _draw_roads(ax: "Axes", data: ProblemData) -> None:
    from matplotlib.lines import Line2D

    if (roads := data.backdrop.roads) is not None:
        x, y = geometry.unwrapped(data, roads).T
        ax.add_artist(Line2D(x, y, color=style.ROAD, linewidth=0.45, zorder=0.5))
    if credit := data.backdrop.credit:
        corner = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(f"Roads {credit}", (1, 0), (-3, 3), ha="right", fontsize=6.5, **corner)  # type: ignore[arg-type]


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Open sites with their reach, and covered and uncovered demand, over the main roads.

    Marks grow with demand. A raster is drawn as an image, darker where more people live.
    """
    data = plan._data
    if data.point_xy is None or data.site_xy is None:
        raise InputError("A map needs coordinates for the points and the sites.")
    ax, shown = style.own_axes(ax), geometry.sample_points(data, _MOST_POINTS)
    points, sites = (
        geometry.unwrapped(data, xy) for xy in (data.point_xy[shown], data.site_xy[plan._sites])
    )
    _draw_reach(ax, plan, sites, shown)
    _draw_roads(ax, data)
    if data.backdrop.cells:
        _draw_image(ax, plan)
    else:
        _draw_points(ax, plan, points, shown)
    ax.scatter(
        sites[:, 0],
        sites[:, 1],
        s=90 if len(sites) < 30 else 22,
        marker="^",
        color="black",
        edgecolor="white",
        linewidth=0.7,
        label="open site",
        zorder=3,
    )
    ax.margins(0.08)
    if len(sites) <= _LABELLED_SITES:
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
        for name, (x, y) in _labels_with_room(plan.sites, sites, points, geometry.aspect(data)):
            ax.annotate(
                name,
                (x, y),
                (0, 7),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                bbox=box,
                parse_math=False,
            )
    legend = ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        title=(
            f"{len(shown):,} of the points"
            if len(shown) < len(data.demand) and not data.backdrop.cells
            else None
        ),
    )
    for handle in legend.legend_handles:
        handle.set_sizes([40])  # type: ignore[union-attr]
    ax.set_title(
        f"{counted(len(sites), 'site')}, cost {number(plan.cost)}: {percent(plan.coverage_pct)}%"
        f" within {data.in_unit(plan.radius)}",
        fontsize=11,
    )
    x_label, y_label = geometry.axis_labels(data)
    ax.set(xlabel=x_label, ylabel=y_label, aspect=geometry.aspect(data))
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=5)
    return ax
