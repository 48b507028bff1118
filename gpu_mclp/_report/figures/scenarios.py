"""The heat map, and the convergence of the paper's method, in Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import spread
from ..._base.errors import InputError
from ..._base.text import number, percent
from ..._model.assignment import percent_of_demand
from ..._model.contents import Contents
from .. import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_CELLS = 160
_TRACES = 6


def draw_heatmap(result: Contents, ax: "Axes | None") -> "Axes":
    from matplotlib import patches

    if len(result.scenarios) == 0:
        raise InputError("A heat map needs the scenarios of a sweep.")
    ax, radii, data = style.own_axes(ax), np.array(result.info["radii"]), result.data
    share, status = (
        result.scenarios[name].reshape(-1, len(radii)).T for name in ("coverage_pct", "status")
    )
    budgets = result.scenarios["budget"][:: len(radii)]
    image = ax.imshow(
        share,
        origin="lower",
        aspect="auto",
        vmin=0,
        vmax=100,
        cmap="viridis",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label=style.coverage_label(result.data))
    handles: list[Any] = []
    first = 0
    # Whether a plan exists does not depend on the radius, so these are whole columns.
    for word, hatch, label in (
        ("infeasible", "///", "no plan fits"),
        ("unknown", "..", "no plan found yet"),
    ):
        if count := int(np.sum(status[0] == word)):
            look: dict[str, Any] = {
                "facecolor": "#EEEEEE",
                "edgecolor": "#999999",
                "hatch": hatch,
                "linewidth": 0,
            }
            ax.add_patch(patches.Rectangle((first - 0.5, -0.5), count, len(radii), **look))
            handles.append(patches.Patch(label=label, **look))
            first += count
    unproved = status == "feasible"
    if share.size <= _LABELLED_CELLS and len(budgets) <= 14:
        for row, column in np.argwhere(~np.isnan(share)):
            text = "~" * int(unproved[row, column]) + percent(share[row, column])
            colour = "black" if share[row, column] > 60 else "white"
            ax.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                color=colour,
                fontsize=9 - len(budgets) // 5,
            )
        handles += [patches.Patch(color="none", label="~ not proved")] * bool(unproved.any())
    elif unproved.any():
        handles += ax.plot(
            *np.nonzero(unproved)[::-1],
            ".",
            color=style.UNCOVERED,
            markersize=2,
            label="not proved",
        )
    if handles:
        ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            frameon=False,
            borderaxespad=0.2,
        )
    style.label_cells(ax.xaxis, budgets, 7 if budgets[-1] >= 1000 else 15)
    style.label_cells(ax.yaxis, radii, 12)
    ax.set(xlabel=style.budget_label(data), ylabel=style.with_unit(data, "Radius"))
    return ax


def draw_convergence(result: Contents, ax: "Axes | None") -> "Axes":
    history, data = result.convergence, result.data
    if len(history) == 0:
        raise InputError("Convergence is recorded by --method lagrangian only.")
    ax, keys = style.own_axes(ax), history["budget"] + 1j * history["radius"]
    scenarios, lengths = np.unique(keys, return_counts=True)
    scenarios = scenarios[lengths > min(1, lengths.max() - 1)]  # a single iteration draws no line
    shown, palette = scenarios[spread(len(scenarios), _TRACES)], style.radius_colours()
    for rank, key in enumerate(shown):
        own, colour = keys == key, palette(rank / max(len(shown) - 1, 1))
        upper, lower = (
            percent_of_demand(data, history[name][own].clip(0))
            for name in ("upper_bound", "lower_bound")
        )
        ax.plot(
            history["step"][own],
            upper,
            color=colour,
            label=f"V {number(key.real)}, S {number(key.imag)}",
        )
        ax.plot(history["step"][own], lower, color=colour, linestyle="--", linewidth=1)
    ax.plot([], [], color="grey", label="upper bound")
    ax.plot([], [], color="grey", linestyle="--", linewidth=1, label="best plan")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(xlabel="Iteration", ylabel=style.coverage_label(result.data), ylim=(0, 103))
    style.tidy(ax)
    return ax
