"""The figures of a result, on Matplotlib axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._report.figures import scenarios as figures
from .._report.figures.fairness import draw_fairness
from .._report.figures.frontier import draw_frontier
from .._report.figures.rollout import draw_rollout
from .result import Result, contents_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_frontier(result: Result, ax: Axes | None = None) -> Axes:
    """Coverage against budget for each radius, shaded where a better plan is not ruled out."""
    return draw_frontier(contents_of(result), ax)


def plot_fairness(result: Result, ax: Axes | None = None) -> Axes:
    """Total coverage against the floor that every district gets."""
    return draw_fairness(contents_of(result), ax)


def plot_heatmap(result: Result, ax: Axes | None = None) -> Axes:
    """Coverage for each budget and radius of a sweep. Scenarios with no plan are hatched."""
    return figures.draw_heatmap(contents_of(result), ax)


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The paper's upper bound (solid) and best plan (dashed), for up to six scenarios."""
    return figures.draw_convergence(contents_of(result), ax)


def plot_rollout(result: Result, ax: Axes | None = None) -> Axes:
    """The coverage of a rollout's phases, beside that of the best plan for each budget."""
    return draw_rollout(contents_of(result), ax)
