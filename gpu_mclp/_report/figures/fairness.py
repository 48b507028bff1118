"""Total coverage against the floor that every district gets, in Matplotlib."""

from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import InputError
from ..._base.text import percent, printable
from ..._model.assignment import percent_of_demand
from ..._model.contents import Contents
from ..._model.wording import amount
from .. import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_fairness(result: Contents, ax: "Axes | None") -> "Axes":
    floors, data = result.fairness, result.data
    if len(floors) == 0:
        raise InputError("Floors come from `fairness` only, and only if its budget buys a plan.")
    ax, floor, share = style.own_axes(ax), floors["floor_pct"], floors["coverage_pct"]
    bound, is_proved = (
        percent_of_demand(data, floors["upper_bound"]),
        np.all(floors["status"] == "optimal"),
    )
    if not is_proved:
        label = "better plans not ruled out"
        ax.vlines(floor, share, bound, color=style.MUTED, linewidth=6, alpha=0.7, label=label)
        ax.legend(loc="lower left", frameon=False)
    ax.plot(floor, share, "o-", color=style.COVERED, linewidth=1.8, markersize=5)
    ax.axhline(share[0], color=style.COVERED, linestyle=":", linewidth=1)
    name = printable(data.locality.demand_name)
    labels = [(0, f"no floor: {percent(share[0])}%", (0, 7), "left")]
    if len(floors) > 1:
        price = f"{amount(data, floors['price'][-1])} fewer {name}"
        labels.append((-1, f"{percent(share[-1])}%: {price}", (-8, -12), "right"))
    for row, text, offset, side in labels:
        ax.annotate(
            text,
            (floor[row], share[row]),
            offset,
            textcoords="offset points",
            ha=side,
            size=9,
            parse_math=False,
        )
    span = max(bound.max() - share.min(), 0.5)
    ax.set_ylim(share.min() - 0.15 * span, bound.max() + 0.12 * span)
    ax.set_xlim(left=max(ax.get_xlim()[0], -0.5))
    ax.ticklabel_format(useOffset=False)
    ax.set_xlabel("The floor: what every district gets at least (%)")
    ax.set_ylabel(f"{style.coverage_label(data)}, in all", parse_math=False)
    title = (
        "The best plan at each floor (all proved)"
        if is_proved
        else "The best plan found at each floor"
    )
    ax.set_title(title, fontsize=11, loc="left")
    style.tidy(ax)
    return ax
