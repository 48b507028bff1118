"""The map of one plan, in Matplotlib."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import bounds
from ..._base.errors import InputError
from ..._base.table import Table
from ..._base.text import number
from ..._base.types import Array
from ..._model.assignment import Assignment
from ..._model.data import EXISTING, ProblemData
from ..._model.geography import aspect, outlines, unwrapped
from ..._model.place_names import site_names
from ..._model.plan import Plan, assignment_of
from ..._model.plan_tables import groups_left_out
from .. import style
from . import geometry
from .pixels import Pixels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
_MOST_PIXELS = 800
_LABELLED_SITES = 20
_NAMES_AMONG_POINTS = 3000  # among more, a name would find no room near its site
_NUMBERED_SITES = 150
_LEFT_OUT_OPACITY = 0.6  # at least, so that a thinly settled area that is missed still shows
_RING = "#7F2704"
_TYPE_MARKS = "^", "D", "P", "*", "p", "v", "h", "<", ">"
_MARGIN = 0.07
_LEAST_WIDTH = 0.55  # of the height, and the other way round: room for names and the scale


def _reach(plan: Assignment, sites: Array, xy: Array, places: Array) -> Array:
    """The outline of each site's reach, unless that is no circle or dwarfs the region."""
    factors = geometry.circle_factors(plan.data, sites)
    if factors is not None and not plan.shows_who_goes_where:
        reach = outlines(plan.data, xy, plan.radius * factors)
        if np.ptp(reach[:, :, 1], axis=1).max() <= 1.5 * np.ptp(places, axis=0).max():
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
    if geometry.has_spokes(data) or (plan.shows_who_goes_where and not data.backdrop.cells):
        own = np.isin(plan.covered_shares.point, shown)
        points = unwrapped(data, data.point_xy[plan.covered_shares.point[own]])
        spokes = list(np.stack([points, sites[plan.covered_shares.site[own]]], axis=1))
        lines = LineCollection(spokes, color=style.COVERED, alpha=0.35, linewidth=0.6)
        ax.add_collection(lines, autolim=False)


def _classes(plan: Assignment) -> tuple[Array, list[Any], list[str]]:
    """Each point's class, and the colours and names of all. The last class is not covered."""
    data, policy = plan.data, plan.data.policy
    if not policy.bands:
        return (
            (~plan.is_mostly_covered).astype(np.int8),
            [style.COVERED, style.UNCOVERED],
            list(style.demand_labels(data)),
        )
    names = [f"counts {number(share)}%" for share in policy.band_percents]
    return (
        plan.band_of_point,
        [*style.band_colours(len(names)), style.UNCOVERED],
        [*names, "not covered"],
    )


def _draw_points(ax: Axes, plan: Assignment, points: Array, shown: Array) -> Array:
    """Returns the sizes of their marks."""
    (of_point, colours, labels), demand = _classes(plan), plan.data.demand[shown]
    size = np.clip(6000 / len(shown), 2, 28) * np.clip(demand / (demand.mean() or 1), 0.4, 8)
    for kind, (colour, label) in enumerate(zip(colours, labels, strict=True)):
        wanted, marker = of_point[shown] == kind, "o"
        if kind == len(labels) - 1:
            wanted, marker = wanted & (demand > 0), "X"
        if plan.shows_who_goes_where and not wanted.any():
            continue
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
    from matplotlib import colormaps
    from matplotlib.colors import to_rgb

    pixels, shares = Pixels.of(plan.data, _MOST_PIXELS), plan.covered_shares
    covered = np.bincount(pixels.of_point[shares.point], shares.demand, len(pixels.place))
    image = np.zeros((*pixels.shape, 4))
    of_point, colours, labels = _classes(plan)
    of_pixel = (2 * covered <= pixels.demand).astype(np.int8)
    if plan.data.policy.bands:
        of_pixel = of_point[pixels.largest_points(plan.data)]
    colour, is_covered = np.array(list(map(to_rgb, colours)))[of_pixel], of_pixel < len(labels) - 1
    if plan.shows_who_goes_where:
        site = plan.shares.site[pixels.largest_points(plan.data)]
        colour = np.array(colormaps["tab20"](np.arange(20)))[site % 20, :3]
    opacity = np.where(is_covered, pixels.opacity, np.maximum(pixels.opacity, _LEFT_OUT_OPACITY))
    image.reshape(-1, 4)[pixels.place] = np.column_stack([colour, opacity])
    ax.imshow(image, extent=pixels.extent, interpolation="nearest")
    keys = zip(colours, labels, strict=True)
    for own, label in () if plan.shows_who_goes_where else keys:
        ax.scatter([], [], color=own, marker="s", label=label)


def _draw_sites(ax: Axes, plan: Assignment, sites: Array) -> tuple[Array, Array]:
    """Returns the places and the sizes of their marks."""
    data = plan.data
    assert data.site_xy is not None
    exists, size = data.status[plan.sites] == EXISTING, float(np.clip(2200 / len(sites), 11, 95))
    others = unwrapped(data, data.site_xy[np.setdiff1d(geometry.other_sites(data), plan.sites)])
    small = float(np.clip(900 / max(len(others), 1), 3, 36))
    new_size = size
    if data.policy.move or data.policy.type_names:  # so that a few changes show among many sites
        new_size = float(np.clip(2200 / (np.count_nonzero(~exists) + len(plan.closed) + 1), 11, 95))
    new = [(sites[~exists], new_size, "^", style.NEW_SITE, "black", "new site")]
    if (kinds := data.policy.site_type) is not None:
        new = [
            (
                sites[~exists & (kinds[plan.sites] == kind)],
                new_size,
                marker,
                style.NEW_SITE,
                "black",
                f"new {style.legend_name(name)}",
            )
            for kind, (name, marker) in enumerate(zip(data.policy.type_names, cycle(_TYPE_MARKS)))
        ]
    for xy, area, marker, fill, edge, label in (
        (others, small, "^", "white", "#666666", "site not chosen"),
        (sites[exists], 0.6 * size, "s", "black", "white", "existing site"),
        (
            unwrapped(data, data.site_xy[plan.closed]),
            new_size,
            "X",
            style.CLOSED,
            "black",
            "closed site",
        ),
        *new,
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


def _draw_lines(ax: Axes, data: ProblemData) -> None:
    if (roads := data.backdrop.roads) is not None:
        x, y = unwrapped(data, roads).T
        ax.plot(x, y, color=style.ROAD, linewidth=0.45, zorder=0.5)
    if (borders := data.locality.borders) is not None:
        x, y = unwrapped(data, borders).T
        ax.plot(x, y, color=style.BORDER, linewidth=0.8, zorder=1.5, label="district")
    if credit := data.backdrop.credit:
        ax.text(
            1, -0.008, f"Roads {credit}", ha="right", va="top", size=6.5, transform=ax.transAxes
        )


def _frame(ax: Axes, data: ProblemData, places: Array) -> Array:
    """Fits all places, with a strip below for the scale. Returns places that the scale takes up."""
    from matplotlib import ticker

    stretch = np.array([1, aspect(data)])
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


def _ring_left_out(ax: Axes, plan: Assignment, every: Array) -> None:
    if len(points := groups_left_out(plan)[2]):
        x, y = every[points].T
        ring: dict[str, Any] = {"facecolor": "none", "edgecolor": _RING, "linewidth": 1.6}
        ax.scatter(x, y, 330, label="most left out", zorder=2.5, **ring)


def _label_sites(
    ax: Axes, plan: Assignment, sites: Array, marks: Array, sizes: Array, phases: Table | None
) -> str:
    """By name where there is room, and else by number. Returns what the numbers are."""
    from .labels import SiteLabels

    data, new = plan.data, np.flatnonzero(plan.is_new)
    named = np.arange(len(sites)) if len(sites) <= _LABELLED_SITES else new
    has_room = len(marks) <= _NAMES_AMONG_POINTS
    if not phases and len(named) <= _LABELLED_SITES and has_room and not data.backdrop.cells:
        assert data.site_xy is not None
        with_closed = np.append(plan.sites[named], plan.closed[:_LABELLED_SITES])
        places = unwrapped(data, data.site_xy)[with_closed]
        ax.add_artist(SiteLabels(ax, site_names(data, with_closed), places, marks, sizes))
        return ""
    if not 0 < len(new) <= _NUMBERED_SITES:
        return ""
    if phases:
        phase_of = {site: k for k, opened in enumerate(phases["opened"], 1) for site in opened}
        numbers = [phase_of[data.site_ids[site]] for site in plan.sites[new]]
    else:
        new, numbers = plan.new_sites_by_worth, list(range(1, len(new) + 1))
    own_marks = np.full(len(new), 60)
    ax.add_artist(SiteLabels(ax, list(map(str, numbers)), sites[new], sites[new], own_marks))
    return "Numbers are phases" if phases else "New sites are numbered\nby what they add"


def draw_map(
    plan: Assignment, ax: Axes, beside: Assignment | None = None, phases: Table | None = None
) -> tuple[list[Any], str]:
    """In a frame that holds the plan `beside` it too. Returns its legend's items and remark."""
    data = plan.data
    if data.point_xy is None or data.site_xy is None:
        raise InputError("A map needs coordinates for the points and the sites.")
    shown = geometry.sample_points(data, _MOST_POINTS)
    every = unwrapped(data, data.point_xy)
    all_sites = unwrapped(data, data.site_xy)
    both = np.append(plan.sites, (beside or plan).sites)
    others = np.append(geometry.other_sites(data), plan.today.sites)
    places = np.vstack([every, all_sites[both], all_sites[others]])
    sites, reach = all_sites[plan.sites], _reach(plan, both, all_sites[both], places)
    _draw_reach(ax, plan, sites, reach[: len(sites)], shown)
    _draw_lines(ax, data)
    if data.backdrop.cells:
        _draw_image(ax, plan)
        marks, sizes = np.zeros((0, 2)), np.zeros(0)
    else:
        marks, sizes = every[shown], _draw_points(ax, plan, every[shown], shown)
    site_marks, site_sizes = _draw_sites(ax, plan, sites)
    scale = _frame(ax, data, np.vstack([places, *reach]))
    _ring_left_out(ax, plan, every)
    marks = np.vstack([marks, site_marks, scale])
    sizes = np.concatenate([sizes, site_sizes, np.full(len(scale), 200)])
    remark = _label_sites(ax, plan, sites, marks, sizes, phases)
    return list(ax.get_legend_handles_labels()[0]), remark


def draw_plan(plan: Assignment, verdict: str, phases: Table | None, ax: Axes) -> None:
    """`verdict` goes before the plan's own headline."""
    data, (handles, remark) = plan.data, draw_map(plan, ax, phases=phases)
    is_sample = len(data.demand) > _MOST_POINTS and not data.backdrop.cells
    remarks = filter(None, (remark, f"{_MOST_POINTS:,} of the points" * is_sample))
    legend = ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        title="\n".join(remarks) or None,
        title_fontsize=9,
    )
    style.even_marks(legend)
    ax.set_title(style.wrapped(data, verdict, plan.headline, width=76), size=11, parse_math=False)


def plot_plan(plan: Plan, ax: Axes | None = None) -> Axes:
    """A map: existing, new and unchosen sites, and covered and uncovered demand, over the roads.

    Marks grow with demand. A raster is drawn as an image, darker where more people live.
    """
    if not isinstance(plan, Plan):
        raise TypeError(
            f"plot_plan takes a Plan, such as result.plan(), not {type(plan).__name__}."
        )
    draw_plan(assignment_of(plan), "", None, ax := style.own_axes(ax))
    return ax
