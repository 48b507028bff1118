"""A sweep's coverage as a table of texts, for the terminal and for notebooks."""

from typing import Any

from .._base.arrays import spread
from .._base.text import number, percent
from .._model.contents import Contents

GRID_KEY = "~ is not proved best; - has no plan; ? has none yet."


def _cell(row: dict[str, Any]) -> str:
    if row["status"] in ("infeasible", "unknown"):
        return "-" if row["status"] == "infeasible" else "?"
    return "~" * (row["status"] == "feasible") + percent(row["coverage_pct"])


def coverage_grid(
    result: Contents, most_rows: int, most_columns: int
) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. Of a large grid, a sample."""
    scenarios, radii = result.scenarios, result.info["radii"]
    budgets, columns = scenarios["budget"][:: len(radii)], spread(len(radii), most_columns)
    return ["V \\ S", *(number(radii[k]) for k in columns)], [
        [number(budgets[v]), *(_cell(scenarios[int(v * len(radii) + k)]) for k in columns)]
        for v in spread(len(budgets), most_rows if len(budgets) <= most_rows else 11)
    ]
