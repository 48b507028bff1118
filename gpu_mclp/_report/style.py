"""Colours and labels that all figures share. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.text import number
from .._base.types import Array
from .._model.data import ProblemData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
COVERED, UNCOVERED, MUTED = "#0072B2", "#D55E00", "#BBBBBB"
COVERAGE = "Demand covered (%)"
NEW_SITE, ROAD = "#F0E442", "#555555"
LABELLED_CURVES = 12


def own_axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def radius_colours() -> Any:
    """Viridis without its pale end, which vanishes on white."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))


def with_unit(data: ProblemData, label: str) -> str:
    return f"{label} ({data.unit})" if data.unit else label


def budget_label(data: ProblemData) -> str:
    if data.transport_cost > 0:
        return "Budget (fixed + transport cost)"
    counts_sites = data.prices_asked == (1, 1)
    return "Budget (number of sites)" if counts_sites else "Budget (fixed cost)"


def tidy(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E5E5E5", linewidth=0.6)
    ax.set_axisbelow(True)


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: number(value))


def label_cells(axis: Any, values: Array, most: int) -> None:
    """Cells are evenly spaced whatever their values, so ticks go by position."""
    stride = next(
        n for power in range(8) for k in (1, 2, 5) if len(values) <= most * (n := k * 10**power)
    )
    axis.set_ticks(np.arange(len(values))[::stride], [number(value) for value in values[::stride]])


def demand_labels(data: ProblemData) -> tuple[str, str]:
    mostly = "mostly " * (data.capacity is not None)
    return f"{mostly}covered", f"{mostly}not covered"


def even_marks(legend: Any) -> None:
    for handle in legend.legend_handles:
        handle.set_sizes([50])
