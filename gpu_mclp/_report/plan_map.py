"""The map of one plan, in Matplotlib."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._base.errors import InputError
from .._base.text import counted, number, percent, printable
from .._base.types import Array
from .._model.plan import Plan
from . import geometry, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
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


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Open sites with their reach, and covered and uncovered demand. Marks grow with demand.

    With a distance table a radius is no circle, so lines join sites to the points they cover.
    """
    from matplotlib.collections import LineCollection, PolyCollection

    data = plan._data
    if data.point_xy is None or data.site_xy is None:
        raise InputError("A map needs coordinates for the points and the sites.")
    ax, shown = style.own_axes(ax), geometry.sample_points(data, _MOST_POINTS)
    points, sites = (
        geometry.unwrapped(data, xy) for xy in (data.point_xy[shown], data.site_xy[plan._sites])
    )
    covered, demand = plan._is_covered[shown], data.demand[shown]
    size = np.clip(3000 / len(shown), 2, 28) * np.clip(demand / (demand.mean() or 1), 0.4, 8)
    if data.table is None:
        reach = list(geometry.outlines(data, sites, plan.radius))
        ax.add_collection(
            PolyCollection(
                reach,
                facecolor=(style.COVERED, 0.07),
                edgecolor=(style.COVERED, 0.5),
                linewidth=0.7,
            ),
            autolim=False,
        )
    else:
        spokes = list(np.stack([points[covered], sites[plan._nearest[0][shown][covered]]], axis=1))
        ax.add_collection(LineCollection(spokes, color=style.COVERED, alpha=0.25, linewidth=0.6))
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
        title=f"{len(shown):,} of the points" if len(shown) < len(data.demand) else None,
    )
    for handle in legend.legend_handles:
        handle.set_sizes([40])  # type: ignore[union-attr]
    within = f"{number(plan.radius)} {data.unit}".strip()
    ax.set_title(
        f"{counted(len(sites), 'site')}, cost {number(plan.cost)}: {percent(plan.coverage_pct)}%"
        f" within {within}",
        fontsize=11,
    )
    x_label, y_label = geometry.axis_labels(data)
    ax.set(xlabel=x_label, ylabel=y_label, aspect=geometry.aspect(data))
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=5)
    return ax
