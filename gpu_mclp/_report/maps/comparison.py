"""The user's plan beside the best one, on two maps."""

import textwrap
from typing import TYPE_CHECKING, Any

from ..._base.text import at_least, number, percent, printable
from ..._model.contents import Contents
from ..._model.data import ProblemData
from ..._model.plan import assignment_of
from .. import style
from ..verdicts import is_cheaper
from .plan_map import draw_map, plot_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gain_text(data: ProblemData, row: dict[str, Any]) -> str:
    """Of a row of the evaluation."""
    best = "The best plan" if row["best_status"] == "optimal" else "The best plan found"
    if not row.get("keeps_floor", True):
        broken = f"Your plan leaves a district below {data.policy.min_cover:g}%."
        if not row["best_sites"]:
            found = " found" * (row["best_status"] == "unknown")
            return f"{broken} No plan{found} at its cost avoids that."
        return f"{broken} {best} with that floor covers {percent(row['best_coverage_pct'])}%."
    saving = row["cost"] - row["best_cost"]
    saves = is_cheaper(data, row["best_cost"], row["cost"])
    less = f" for {number(saving)} less" if saves else " for the same money"
    if row["gain"] > 0:
        points = number(float(f"{row['gain_points']:.2g}"))
        return f"{best} covers {number(row['gain'])} more (+{points} percentage points){less}."
    if saves:
        return f"{best} covers as much{less}."
    no_better = "No plan" if row["best_status"] == "optimal" else "No plan found"
    return f"{no_better} covers more for {at_least(row['cost'])}."


def draw_comparison(result: Contents, radius: float, ax: "Axes") -> None:
    """It takes the whole figure of `ax`."""
    row = result.evaluation[result.info["radii"].index(radius)]
    yours, best = (result.plan_of(row[name], radius) for name in ("sites", "best_sites"))
    figure: Any = ax.figure
    if best.sites in (yours.sites, ()):
        plot_plan(yours, ax)
        figure.suptitle(
            "What exists"
            if result.scores_what_exists
            else textwrap.fill(gain_text(result.data, row), 90),
            weight="bold",
        )
        return
    ax.remove()
    handles: dict[str, Any] = {}
    both = [assignment_of(yours), assignment_of(best)]
    for side, plan, other, name in zip(
        figure.subplots(1, 2), both, both[::-1], ("Your plan", "The best"), strict=True
    ):
        handles |= {handle.get_label(): handle for handle in draw_map(plan, side, other)[0]}
        side.set_title(
            f"{name}\n{textwrap.fill(printable(plan.headline), 58)}", fontsize=9.5, parse_math=False
        )
    figure.suptitle(gain_text(result.data, row), weight="bold")
    legend = figure.legend(
        handles=list(handles.values()), loc="outside lower center", ncols=7, frameon=False
    )
    style.even_marks(legend)
