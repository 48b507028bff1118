"""report.html: the result's data, Plotly and our script in one file that works offline."""

import json
import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._base.arrays import spread
from ..._base.text import percent_at_most
from ..._model.assignment import percent_of_demand
from ..._model.contents import Contents
from ..._model.wording import counts_sites, counts_whole, within
from .. import style
from ..choice import Choice
from ..figures.curves import without_plans
from ..maps.comparison import gain_text
from ..verdicts import missed_target, price_of_floor
from .packing import packed, short
from .plan_data import plans_data

_GRID_BUDGETS, _GRID_RADII = 1001, 201  # these keep the page small. The CSV files hold everything
# The first few of many ids help to mend a file, and say nothing to the page's reader.
_LONG_LIST = re.compile(r"(?:[,:] '[^']*')+ and [\d,]+ more(?=\.)")
INFEASIBLE, UNKNOWN = -1, -2


def _grid(result: Contents) -> dict[str, Any] | None:
    scenarios, frontier, n_radii = result.scenarios, result.frontier, len(result.info["radii"])
    if result.info["command"] != "sweep":
        return None
    columns, rows = spread(len(scenarios) // n_radii, _GRID_BUDGETS), spread(n_radii, _GRID_RADII)
    cells = (columns * n_radii + rows[:, None]).ravel()
    # Complex numbers sort as pairs.
    wanted = scenarios["radius"][cells] + 1j * np.nan_to_num(scenarios["cost"][cells])
    step = np.searchsorted(frontier["radius"] + 1j * frontier["cost"], wanted)
    status = scenarios["status"][cells]
    step = np.select([status == "infeasible", status == "unknown"], [INFEASIBLE, UNKNOWN], step)
    return {
        "budgets": scenarios["budget"][columns * n_radii].tolist(),
        "radii": rows.tolist(),
        "step": packed(step, "<i4"),
        "gap": packed(np.nan_to_num(scenarios["gap_pct"][cells]), "<f4"),
    }


def _rollout(result: Contents) -> dict[str, Any] | None:
    if not result.rollout:
        return None
    phases, rows = result.rollout, ~np.isnan(result.rollout["cost"])
    return {
        "budgets": phases["budget"][rows].tolist(),
        "best": short(percent_of_demand(result.data, phases["best_covered"][rows])),
        "loss": short(phases["loss_pct"][rows]),
        "proved": (phases["best_status"][rows] == "optimal").tolist(),
    }


def _fairness(result: Contents) -> dict[str, Any] | None:
    if not (floors := result.fairness):
        return None
    return {
        "floor": floors["floor_pct"].tolist(),
        "bound": short(percent_of_demand(result.data, floors["upper_bound"])),
        "gap": short(floors["gap_pct"]),
        "price": short(floors["price"]),
        "worst": [
            f"{row['worst_district']}: {percent_at_most(row['worst_pct'])}%" for row in floors
        ],
        "sentence": [price_of_floor(result, row) for row in range(len(floors))],
    }


def page_data(result: Contents, choice: Choice | None) -> dict[str, Any]:
    data, info, envelope, first = result.data, result.info, result.bands, choice and choice.row
    if first is not None and result.listed is not result.frontier:  # they follow its steps
        first = len(result.frontier) + int(
            np.count_nonzero(~np.isnan(result.listed["cost"][:first]))
        )
    has_today = data.existing_sites > 0
    return {
        "notes": list(data.notes),
        "warnings": [_LONG_LIST.sub("", own) for own in (*data.warnings, *info["warnings"])],
        "complete": info["complete"],
        "command": info["command"],
        "answer": info.get("answer"),
        "gap": float(np.nan_to_num(result.scenarios["gap_pct"][0])) if result.scenarios else 0,
        "run": (
            f"gpu-mclp {info['versions']['gpu-mclp']} {info['command']}, solved in"
            f" {info['solve_seconds']:.2f} s."
        ),
        "title": data.locality.title,
        "demandName": data.locality.demand_name,
        "coverageLabel": style.coverage_label(data),
        "countsWhole": counts_whole(data),
        "countsSites": counts_sites(data),
        "within": [within(data, radius) for radius in info["radii"]],
        "today": short(percent_of_demand(data, result.covered_before)) if has_today else None,
        "missedTarget": missed_target(result),
        "hasRules": data.status_without_rules is not None,
        "radii": info["radii"],
        "unit": data.unit,
        "budgetLabel": style.budget_label(data),
        "hasTransport": data.transport_cost > 0,
        "lastBudget": result.last_budget,
        "leastBudget": info["least_budget"],
        "withoutPlans": without_plans(result),
        "everyStep": info["command"] == "frontier" and len(result.envelope) == 0,
        "first": first,
        "bands": {
            "radius": np.searchsorted(info["radii"], envelope["radius"]).tolist(),
            "from": envelope["budget_from"].tolist(),
            "to": envelope["budget_to"].tolist(),
            "low": short(percent_of_demand(data, envelope["covered"])),
            "high": short(percent_of_demand(data, envelope["upper_bound"])),
        },
        "gains": [gain_text(data, row) for row in result.evaluation] or None,
        "whatExists": result.scores_what_exists,
        "rollout": _rollout(result),
        "fairness": _fairness(result),
        "floor": data.policy.min_cover or None,
        "mayClose": data.policy.move > 0,
        "serviceBands": data.policy.bands or None,
        "types": data.policy.type_names or None,
        "grid": _grid(result),
        **plans_data(result, first),
    }


def _plotly_script() -> bytes:
    """Read from its package, since importing that is slow."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def write_page(result: Contents, choice: Choice | None, file: IO[bytes]) -> None:
    assets = files(__package__) / "assets"
    # With no "<" in it, no id can end the script element.
    payload = json.dumps(page_data(result, choice), separators=(",", ":"), allow_nan=False).replace(
        "<", "\\u003c"
    )
    parts = {b"data": payload.encode(), b"plotly": _plotly_script()}
    template = (assets / "report.html").read_bytes()
    file.write(
        re.sub(
            rb"\{\{(.+?)\}\}",
            lambda m: parts.get(m[1]) or (assets / m[1].decode()).read_bytes(),
            template,
        )
    )
