"""Colours and labels that all figures share. Matplotlib is imported only when one is drawn."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.text import number, printable
from .._base.types import Array
from .._model.data import ProblemData
from .._model.wording import counts_sites

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
COVERED, UNCOVERED, MUTED = "#0072B2", "#D55E00", "#BBBBBB"
TODAY, BORDER = "#9DB9CC", "#7B3294"
NEW_SITE, CLOSED, ROAD = "#F0E442", "#CC79A7", "#555555"
LABELLED_CURVES = 12
_LINE = 76  # letters


def own_axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def radius_colours() -> Any:
    """Viridis without its pale end, which vanishes on white."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))


def band_colours(count: int) -> list[Any]:
    """From that of covered demand, paler with each band."""
    from matplotlib.colors import to_rgb

    ends = np.array([to_rgb(COVERED), to_rgb("#A9D6C8")])
    return [tuple(ends[0] + share * (ends[1] - ends[0])) for share in np.linspace(0, 1, count)]


def legend_name(name: str) -> str:
    """A legend would read dollar signs as a formula."""
    return printable(clipped(name, 24)).replace("$", r"\$")


def with_unit(data: ProblemData, label: str) -> str:
    return f"{label} ({data.unit})" if data.unit else label


def coverage_label(data: ProblemData) -> str:
    name = printable(data.locality.demand_name)
    return f"{name[:1].upper()}{name[1:]} covered (%)"


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def wrapped(data: ProblemData, *sentences: str, width: int = _LINE) -> str:
    """Under the user's title, if there is one."""
    lines = filter(None, (clipped(data.locality.title, 2 * width), *sentences))
    # A long sentence is best broken at its colon.
    parts = (line.replace(": ", ":\n", len(line) > width).split("\n") for line in lines)
    return "\n".join(textwrap.fill(printable(part), width) for own in parts for part in own)


def headline(ax: "Axes", data: ProblemData, *sentences: str) -> None:
    """Over the whole figure, for one that is ours alone."""
    if text := wrapped(data, *sentences):
        ax.figure.suptitle(text, size=11, weight="bold", parse_math=False)


def budget_label(data: ProblemData) -> str:
    if data.transport_cost > 0:
        return "Budget (fixed + transport cost)"
    if data.policy.move:
        return "Budget (net new sites)" if counts_sites(data) else "Budget (net fixed cost)"
    sites = "new sites" if data.existing_sites else "sites"
    return f"Budget (number of {sites})" if counts_sites(data) else "Budget (fixed cost)"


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
    if data.policy.bands:
        return "in some band", "beyond all bands"
    mostly = "mostly " * (data.capacity is not None)
    return f"{mostly}covered", f"{mostly}not covered"


def even_marks(legend: Any) -> None:
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([50])
