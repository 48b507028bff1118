"""A rollout's phases beside the best plans, in Matplotlib."""

from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted, number, percent, printable
from ..._model.assignment import percent_of_demand
from ..._model.contents import Contents
from ..._model.place_names import site_names
from .. import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_PHASES = 10


def _changes(opened: list[str], closed: int, room: int) -> str:
    """An id that is a number must not look like a count."""
    lines = [f"+ {counted(len(opened), 'site')}"]
    if len(opened) <= 3 and all(len(name) <= room for name in opened):
        lines = [f"+ site {name}" if name.isdigit() else f"+ {printable(name)}" for name in opened]
    return "\n".join([*lines, f"{closed:,} closed"] if closed else lines)


def draw_rollout(result: Contents, ax: "Axes | None") -> "Axes":
    phases, data = result.rollout, result.data
    if len(phases) == 0:
        raise InputError("Phases come from `rollout` only.")
    ax, place = style.own_axes(ax), np.arange(len(phases))
    best, ours = percent_of_demand(data, phases["best_covered"]), phases["coverage_pct"]
    is_proved = bool(np.all(np.isin(phases["best_status"], ["optimal", "infeasible"])))
    ax.bar(place, ours, 0.78, color=style.COVERED, label="built in this order")
    ax.plot(
        np.column_stack([place - 0.39, place + 0.39, place]).ravel(),
        np.column_stack([best, best, np.nan * best]).ravel(),
        color=style.UNCOVERED,
        linewidth=2,
        solid_capstyle="butt",
        label=f"the best plan{' found' * (not is_proved)} for that budget alone",
    )
    closed = [len(phase.get("existing_closed", ())) for phase in phases]
    closing = np.diff(closed, prepend=0).tolist()
    for k, phase in enumerate(phases if len(phases) <= _LABELLED_PHASES else ()):
        text = (
            "no plan"
            if np.isnan(ours[k])
            else _changes(
                site_names(data, data.sites_named(phase["opened"])), closing[k], 110 // len(phases)
            )
        )
        top, offset = np.nan_to_num(best[k]), {"xytext": (0, 4), "textcoords": "offset points"}
        ax.annotate(text, (k, top), ha="center", fontsize=7.5, parse_math=False, **offset)  # type: ignore[arg-type]
        if ours[k] > 6:
            ax.text(
                k,
                ours[k] - 1.5,
                f"{percent(ours[k])}%",
                ha="center",
                va="top",
                color="white",
                weight="bold",
            )
    if data.existing_sites:
        today = float(percent_of_demand(data, result.covered_before[0]))
        ax.bar(
            place,
            np.minimum(ours, today),
            0.78,
            color=style.TODAY,
            label=f"today: {percent(today)}%",
        )
    style.label_cells(ax.xaxis, phases["budget"], _LABELLED_PHASES)
    worst = np.nan_to_num(phases["loss_pct"]).max()
    ax.set_title(
        f"Within {data.in_unit(result.info['radii'][0])}, no phase is more than"
        f" {number(np.ceil(worst * 100) / 100)}% short of the best{' found' * (not is_proved)}",
        fontsize=11,
    )
    ax.set(xlabel=f"{style.budget_label(data)}, up to each phase")
    ax.set_ylabel(style.coverage_label(data), parse_math=False)
    ax.set(ylim=(0, 113), yticks=range(0, 101, 20), xlim=(-0.6, len(phases) - 0.4))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    style.tidy(ax)
    ax.grid(False, axis="x")
    return ax
