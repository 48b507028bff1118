"""report.html: the result's data, Plotly and our script in one file that works offline."""

import json
import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.arrays import spread
from .._base.hilbert import hilbert_order
from .._base.types import widened
from .._model.contents import Contents
from .._model.plan import percent_of_demand
from . import geometry, style
from .figures import last_budget
from .loads import Assigner
from .packing import packed, short
from .page_map import map_data

# These keep the page small and quick. The CSV files always hold everything.
_MAP_POINTS, _MAP_CELLS, _GRID_BUDGETS, _GRID_RADII = 4000, 2_000_000, 1001, 201
INFEASIBLE, UNKNOWN = -1, -2


def featured_step(result: Contents) -> int:
    """The plan to show first: the middle one of a radius that has many."""
    radius = result.frontier["radius"]
    values, counts = np.unique(radius, return_counts=True)
    rich = values[counts >= 0.75 * counts.max()]
    own = np.flatnonzero(radius == rich[len(rich) // 2])
    return int(own[len(own) // 2])


def _plans(result: Contents) -> dict[str, Any]:
    """Each distinct plan once, and the steps that refer to them."""
    data, frontier, radii = result.data, result.frontier, np.array(result.info["radii"])
    steps_of: dict[tuple[str, ...], list[int]] = {}
    for step, sites in enumerate(frontier["sites"]):
        steps_of.setdefault(sites, []).append(step)
    numbers = result.site_numbers
    opened = [np.array([numbers[site] for site in sites]) for sites in steps_of]
    used = np.unique(np.concatenate([np.zeros(0, np.int64), *opened]))
    if data.site_xy is not None:  # pairs within reach are found fastest for neighbours
        used = used[hilbert_order(data.site_xy[used])]
    place = np.zeros(len(data.site_ids), np.int64)
    place[used] = np.arange(len(used))
    room = min(_MAP_POINTS, _MAP_CELLS // max(len(steps_of), 1))
    shown = geometry.sample_points(data, room * (data.has_map and not data.backdrop.cells))
    assigner = Assigner(data, shown, [len(sites) for sites in opened])
    plans: list[dict[str, Any]] = []
    plan_of = np.zeros(len(frontier), np.int64)
    loads: list[list[float] | None] = [None] * len(frontier)
    for sites, steps in zip(opened, steps_of.values(), strict=True):
        site, distance = assigner.nearest(sites)
        for step in steps:
            loads[step] = assigner.loads(
                site, len(sites), distance <= widened(frontier["radius"][step])
            )
        plan_of[steps] = len(plans)
        site, distance, served = (
            site[assigner.shown],
            distance[assigner.shown],
            assigner.loads(site, len(sites)) if assigner.knows_all_distances else None,
        )
        plans.append(
            {
                "sites": place[sites].tolist(),
                "served": served,
                # Only a map without circles draws lines to the sites.
                "site": data.table and packed(site + 1, "<u4" if len(sites) > 65000 else "<u2"),
                "firstRadius": packed(np.searchsorted(widened(radii), distance), "<u2"),
            }
        )
    columns = {name: frontier[name].tolist() for name in ("cost", "covered", "proved")}
    steps_data = columns | {
        "radius": np.searchsorted(radii, frontier["radius"]).tolist(),
        "fixed": frontier["fixed_cost"].tolist(),
        "transport": frontier["transport_cost"].tolist(),
        "share": frontier["coverage_pct"].tolist(),
        "plan": plan_of.tolist(),
        "loads": loads,
    }
    site_ids = [data.site_ids[site] for site in used]
    return {
        "plans": plans,
        "steps": steps_data,
        "siteIds": site_ids,
        "exactLoads": assigner.is_exact,
        "map": map_data(data, shown, used, radii),
    }


def _grid(result: Contents) -> dict[str, Any] | None:
    scenarios, frontier, n_radii = result.scenarios, result.frontier, len(result.info["radii"])
    if len(scenarios) < 2:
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


def page_data(result: Contents) -> dict[str, Any]:
    data, info, envelope = result.data, result.info, result.bands
    given = result.evaluation
    return {
        "notes": list(data.notes),
        "warnings": [*data.warnings, *info["warnings"]],
        "complete": info["complete"],
        "run": (
            f"gpu-mclp {info['versions']['gpu-mclp']} {info['command']}, solved in"
            f" {info['solve_seconds']:.2f} s."
        ),
        "radii": info["radii"],
        "unit": data.unit,
        "budgetLabel": style.budget_label(data),
        "lastBudget": last_budget(result),
        "leastBudget": info["least_budget"],
        "everyStep": info["command"] == "frontier" and len(result.envelope) == 0,
        "first": featured_step(result) if len(result.frontier) else None,
        "bands": {
            "radius": np.searchsorted(info["radii"], envelope["radius"]).tolist(),
            "from": envelope["budget_from"].tolist(),
            "to": envelope["budget_to"].tolist(),
            "low": short(percent_of_demand(data, envelope["covered"])),
            "high": short(percent_of_demand(data, envelope["upper_bound"])),
        },
        "given": (
            {name: given[name].tolist() for name in ("cost", "coverage_pct")}
            if len(given)
            else None
        ),
        "grid": _grid(result),
        **_plans(result),
    }


def _plotly_script() -> bytes:
    """Read from its package, since importing that is slow."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def write_page(result: Contents, file: IO[bytes]) -> None:
    assets = files(__package__) / "assets"
    # With no "<" in it, no id can end the script element.
    payload = json.dumps(page_data(result), separators=(",", ":"), allow_nan=False).replace(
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
