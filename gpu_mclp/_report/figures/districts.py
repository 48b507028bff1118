"""Before and after, as bars: for each district with the worst first, and for all together."""

from typing import TYPE_CHECKING

import numpy as np

from ..._base.text import percent, printable
from ..._base.types import Array
from ..._model.assignment import Assignment, percent_of_demand
from ..._model.contents import Contents
from ..._model.plan import assignment_of
from ..._model.plan_tables import districts_table
from ..._model.wording import amount
from .. import style
from ..verdicts import missed_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DISTRICTS = 24
_LONGEST_NAME = 28


def _draw_bars(
    ax: "Axes", plan: Assignment, names: list[str], before: Array, after: Array, floor: float | None
) -> None:
    place, has_today = np.arange(len(names)), bool(plan.data.existing_sites)
    ax.barh(place, after, 0.7, color=style.COVERED, label="with the plan")
    ax.barh(place, np.minimum(before, after), 0.7, color=style.TODAY, label="today")
    if np.any(lost := np.maximum(before - after, 0)):
        ax.barh(place, lost, 0.7, after, color=style.CLOSED, label="lost")
    if floor:
        ax.axvline(floor, color=style.UNCOVERED, linestyle="--", linewidth=1, label="the floor")
    for row, (today, planned) in enumerate(zip(before.tolist(), after.tolist(), strict=True)):
        has_changed = has_today and percent(today) != percent(planned)
        text = f"{percent(today)} → " * has_changed + f"{percent(planned)}%"
        ax.text(max(planned, today) + 1, row, text, va="center", size=9 if len(names) < 14 else 7.5)
    ax.set_yticks(place, names, size=9 if len(names) < 14 else 7.5, parse_math=False)
    margin = max(0.6, (4 - len(names)) / 2)
    ax.set(xlim=(0, 120), xticks=range(0, 101, 20), ylim=(len(names) - 1 + margin, -margin))
    ax.set_xlabel(style.coverage_label(plan.data), parse_math=False)
    if has_today:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, reverse=True)
    style.tidy(ax)
    ax.grid(False, axis="y")


def draw_districts(plan: Assignment, floor: float | None, ax: "Axes") -> None:
    data, table = plan.data, districts_table(plan)
    peopled = np.flatnonzero(table["demand"] > 0)
    rows = peopled[:_MOST_DISTRICTS]
    names = [
        f"{printable(style.clipped(table['district'][row], _LONGEST_NAME))}"
        f"\N{LEFT-TO-RIGHT MARK} ({amount(data, table['demand'][row])})"
        for row in rows
    ]
    before = 100 * table["covered_before"][rows] / table["demand"][rows]
    _draw_bars(ax, plan, names, before, table["coverage_pct"][rows], floor)
    some = (
        f"The worst {len(rows)} of {len(peopled):,}" if len(rows) < len(peopled) else "Worst first"
    )
    ax.set_title(f"{some}, with each one's total", loc="left", size=9.5)
    style.headline(ax, data, plan.headline)


def draw_change(result: Contents, ax: "Axes") -> None:
    """For `solve`, which has one plan and so no curve."""
    plan = assignment_of(result.plan())
    before, after = percent_of_demand(plan.data, np.array([plan.covered_before, plan.covered]))
    bars = ax.bar(
        ["today", "with the plan"], [before, after], 0.6, color=[style.TODAY, style.COVERED]
    )
    ax.bar_label(bars, [f"{percent(share)}%" for share in (before, after)], padding=3)
    if target := result.info["question"].get("cover"):
        ax.axhline(target, color=style.UNCOVERED, linestyle="--", label="the target")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(ylim=(0, 107), yticks=range(0, 101, 20), xlim=(-0.8, 1.8))
    ax.set_ylabel(style.coverage_label(plan.data), parse_math=False)
    style.tidy(ax)
    ax.grid(False, axis="x")
    style.headline(ax, plan.data, missed_target(result), plan.headline)
