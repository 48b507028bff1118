"""The main figure: coverage against budget for each radius, in Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.text import number, percent
from ..._base.types import Array
from ..._model.assignment import percent_of_demand
from ..._model.contents import Contents
from .. import style
from .curves import Curve, curves_of, without_plans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKED_POINTS = 40
_LABEL_HEIGHT = 4.2  # percent, on axes of the usual size
_TOP = 107  # percent
_TODAY_LINES = 3
_LETTER = 0.0135  # of their width
_GAP_LABEL = "better plans not ruled out"


def _name(result: Contents, curve: Curve) -> str:
    first = f"{number(curve.radii[0])} to " * (len(curve.radii) > 1)
    span, unit = f"{first}{number(curve.radii[-1])}", result.data.unit
    return f"{span} {unit}" if unit else f"S = {span}"


def _label_curves(ax: "Axes", result: Contents, curves: list[Curve], colours: list[Any]) -> None:
    """Each on its curve, where it is furthest from the others and from earlier labels."""
    low, high = ax.get_xlim()
    across = np.linspace(0.05, 0.95, 91)
    heights = np.array([curve.at(low + across * (high - low)) for curve in curves])
    placed: list[tuple[float, float, float]] = []
    zoom = np.ptp(ax.get_ylim()) / _TOP
    line = _LABEL_HEIGHT * zoom
    for k in reversed(range(len(curves))):
        text, own, others = _name(result, curves[k]), heights[k], np.delete(heights, k, 0)
        half, is_top = _LETTER * (len(text) + 1) / 2, k == len(curves) - 1
        room = (
            np.nan_to_num(np.abs(others - own), nan=99).min(axis=0, initial=99).clip(max=8 * zoom)
        )
        # The top curve's name can go above it, so it may run along with others.
        score = np.where(np.isnan(own), -np.inf, room / zoom - 0.5 * np.abs(across - 0.55))
        marks = (curves[k].budget[:_MARKED_POINTS] - low) / (high - low)
        score -= 4 * (np.abs(across[:, None] - marks).min(axis=1) < half)
        for x, y, width in placed:
            score -= 20 * ((np.abs(across - x) < half + width) & (np.abs(own - y) < line))
        best = int(score.argmax())
        x, y = low + across[best] * (high - low), own[best]
        if np.isnan(y):
            x, y = curves[k].budget[-1], curves[k].share[-1]
        above = own[np.abs(across - across[best]) <= half + 0.01]
        start, place = (curves[k].budget[0] - low) / (high - low), across[best]
        if room[best] < 1.7 * line and start > 2 * half + 0.02:  # there is room before it
            place, y = start - half - 0.012, curves[k].share[0] + 0.4 * line * is_top
            x = low + place * (high - low)
            y = min([y, *(at - line for left, at, _ in placed if left < start)])
        elif is_top and (room[best] < line or curves[k].is_steps):
            y = np.fmax.reduce(above, initial=y) + 0.75 * line
        placed.append((place, y, half))
        box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0}
        shade = tuple(0.8 * np.array(colours[k][:3]))
        ax.text(x, y, text, color=shade, ha="center", va="center", weight="bold", size=9, bbox=box)


def _draw_gaps(
    ax: "Axes", gaps: list[tuple[Array, Array, Array]], colour: Any, alpha: float
) -> None:
    for budget, low, high in gaps:
        if len(budget) == 1:
            ax.vlines(budget, low, high, color=colour, alpha=0.3, linewidth=8)
        else:
            ax.fill_between(budget, low, high, color=colour, alpha=alpha, linewidth=0)


def _draw_curves(ax: "Axes", result: Contents, curves: list[Curve]) -> list[Any]:
    from matplotlib import cm, colors

    radii, palette = result.info["radii"], style.radius_colours()
    few = len(curves) <= style.LABELLED_CURVES
    scale = colors.Normalize(radii[0], radii[-1])
    colours = [
        palette(rank / max(len(curves) - 1, 1) if few else scale(curve.radii[0]))
        for rank, curve in enumerate(curves)
    ]
    # Large radii first: where curves meet, the smallest radius that suffices stays visible.
    for curve, colour in zip(curves[::-1], colours[::-1], strict=True):
        _draw_gaps(ax, curve.gaps, colour, 0.18 if few else 0.05)
        marked = len(curve.budget) - curve.is_steps
        ax.plot(
            curve.budget,
            curve.share,
            drawstyle="steps-post" if curve.is_steps else "default",
            color=colour,
            linewidth=1.8 if few else 0.8,
            marker="o" if (few and marked <= _MARKED_POINTS) or marked == 1 else None,
            markersize=4.5 if marked < 20 else 3,
            markevery=slice(marked),
            label=_name(result, curve),
        )
    if not few:
        ax.figure.colorbar(
            cm.ScalarMappable(scale, palette), ax=ax, label=style.with_unit(result.data, "Radius")
        )
    return colours


def _mark_infeasible(ax: "Axes", first: float, last: float) -> None:
    low, high = ax.get_xlim()
    ax.set_xlim(low := min(low, first - 0.03 * (max(high, last) - first)), max(high, last))
    ax.axvspan(
        low, last, facecolor="#F1F1F1", edgecolor="#CCCCCC", hatch="///", linewidth=0, zorder=0
    )
    box = {"facecolor": "#F1F1F1", "linewidth": 0, "pad": 1.5}
    ax.text(
        (low + last) / 2,
        float(np.mean(ax.get_ylim())),
        "no plan fits",
        rotation=90,
        ha="center",
        va="center",
        color="#555555",
        bbox=box,
    )


def _draw_by_radius(ax: "Axes", result: Contents) -> None:
    """With one budget, the radius is what varies."""
    best, given, data = result.scenarios, result.evaluation, result.data
    found = " found" * bool(np.any(np.isin(best["status"], ["feasible", "unknown"])))
    lines = [(best, style.COVERED, f"the best plan{found} for {number(best['budget'][0])}")]
    if given:
        name = "what exists" if result.scores_what_exists else "your plan"
        lines = [
            *lines[: len(result.frontier) > 0 and not result.scores_what_exists],
            (given, style.UNCOVERED, name),
        ]
    is_few, place = len(best) <= 6, np.arange(len(best))
    for k, (table, colour, label) in enumerate(lines):
        share, width = table["coverage_pct"], 0.8 / len(lines)
        if is_few:
            bars = ax.bar(place + 0.4 - (k + 0.5) * width, share, width, color=colour, label=label)
            ax.bar_label(
                bars, [f"{percent(own)}%" if own >= 0 else "" for own in share], padding=2, size=9
            )
        else:
            ax.plot(
                best["radius"], share, "o-"[len(best) > _MARKED_POINTS :], color=colour, label=label
            )
    if found:
        bound = percent_of_demand(data, best["upper_bound"])
        ax.plot(place if is_few else best["radius"], bound, "_", color="grey", label="upper bound")
    if is_few:
        style.label_cells(ax.xaxis, best["radius"], 6)
        ax.set_xlim(-1, len(best))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    ax.set_xlabel(style.with_unit(data, "Radius"))


def _start_near_today(
    ax: "Axes", result: Contents, curves: list[Curve], colours: list[Any]
) -> None:
    """From 0 to 100%, a rise from 93 to 99% would look flat."""
    from matplotlib import ticker

    radii, today = result.info["radii"], percent_of_demand(result.data, result.covered_before)
    tops = [curve.share.max() for curve in curves]
    tops += [np.nanmax(high) for curve in curves for _, _, high in curve.gaps]
    low = min(today.min(), *(curve.share.min() for curve in curves))  # moves may go below today
    span = max(max(*tops, today.min()) - low, 1)
    ax.set_ylim(max(low - 0.08 * span, 0), low + 1.1 * span)
    ticks = ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*ax.get_ylim())
    ax.set_yticks([own for own in ticks if ax.get_ylim()[0] <= own <= min(ax.get_ylim()[1], 100)])
    for curve, colour in zip(curves[:_TODAY_LINES], colours, strict=False):
        share = today[radii.index(curve.radii[0])]
        ax.axhline(share, color=colour, linestyle=":", linewidth=1)
        place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        ax.annotate(f"today {percent(share)}%", (0.99, share), (0, 2), ha="right", size=8, **place)  # type: ignore[arg-type]


def _draw_by_budget(ax: "Axes", result: Contents) -> None:
    from matplotlib import patches, ticker

    curves, short = curves_of(result), without_plans(result)
    colours = _draw_curves(ax, result, curves)
    if not curves:
        ax.text(
            0.5, 0.5, "No plan was found for these budgets", ha="center", transform=ax.transAxes
        )
        ax.set_xticks([])
        return
    if result.data.existing_sites:
        _start_near_today(ax, result, curves, colours)
    if short:
        _mark_infeasible(ax, *short)
    if len(curves) <= style.LABELLED_CURVES:
        _label_curves(ax, result, curves, colours)
    is_open = any(curve.gaps for curve in curves)
    if is_open:
        band = patches.Patch(color=style.MUTED, alpha=0.5, label=_GAP_LABEL)
        ax.legend(
            handles=[band],
            loc="upper left" if result.data.existing_sites else "lower right",
            frameon=False,
        )
    what = "at each budget asked for" if result.scenarios else "at every budget"
    is_proved = not is_open and not (
        result.scenarios
        and "unknown" in set(result.scenarios["status"][:: len(result.info["radii"])])
    )
    title = (
        f"The best coverage{' found' * (not is_proved)} {what}, by"
        f" radius{' S' * (not result.data.unit)}{' (all proved)' * is_proved}"
    )
    ax.set_title(title, fontsize=11, loc="left")
    whole = all(np.all(curve.budget % 1 == 0) for curve in curves)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
    ax.set_xlabel(style.budget_label(result.data))
    style.plain_numbers(ax.xaxis)


def draw_frontier(result: Contents, ax: "Axes | None") -> "Axes":
    ax, radii = style.own_axes(ax), len(result.info["radii"])
    ax.set(ylim=(0, _TOP), yticks=range(0, 101, 20))
    ax.set_ylabel(style.coverage_label(result.data), parse_math=False)
    has_one_budget = len(result.scenarios) == radii and len(result.listed)
    if has_one_budget and (radii > 1 or result.evaluation):
        _draw_by_radius(ax, result)
    else:
        _draw_by_budget(ax, result)
    style.tidy(ax)
    return ax
