"""Warnings about results that are probably not what the user was after."""

import numpy as np

from .._base.arrays import spread
from .._base.table import Table, objects
from .._base.text import at_least, counted, number
from .._base.types import widened
from .._model.data import CANDIDATE, ProblemData
from .._model.metric import EARTH_RADIUS
from .floor import short_budget

_SAMPLED_SITES = 16


def _radii_of_interest(data: ProblemData) -> str:
    """From the usual distance to a next site, to where one site covers most points."""
    sites = data.usable_sites[spread(len(data.usable_sites), _SAMPLED_SITES)]
    distances = np.concatenate(
        [block[:, spread(block.shape[1], 2000)] for _, block in data.metric.blocks(sites)]
    )
    distances = distances[(distances > 0) & (distances < np.inf)]
    if len(distances) == 0:
        return ""
    low, high = (float(f"{value:.2g}") for value in np.quantile(distances, [0.02, 0.5]))
    span = f"from {number(low)} to" if low < high else "of about"
    return f" Radii {span} {data.in_unit(high)} suit these distances."


def _of_radii(data: ProblemData, frontier: Table) -> list[str]:
    """Radii in the wrong unit cover everything, or nothing."""
    if len(frontier) == 0 or len(data.demand) < 2 or data.total_demand == 0:
        return []
    radii, alone = (
        frontier["radius"],
        (frontier["n_sites"] == 1) & (frontier["coverage_pct"] >= 100),
    )
    if np.any(alone & (radii == radii[0])):
        said = f"At a radius of {data.in_unit(radii[0])}, one site covers everyone."
    elif frontier["covered"][-1] == 0 and frontier["proved"][-1]:
        if data.capacity is not None and not data.capacity[data.usable_sites].any():
            return ["Nobody is covered, since every site has a capacity of 0."]
        said = f"At a radius of {data.in_unit(radii[-1])}, nobody is covered."
    else:
        chosen = data.sites_named(frontier["sites"][-1][:_SAMPLED_SITES])
        sites = np.union1d(
            chosen, data.usable_sites[spread(len(data.usable_sites), _SAMPLED_SITES)]
        )
        for _, block in data.metric.blocks(sites):
            reached = block <= widened(radii[-1])
            # A table of zeros may only say who covers whom.
            if np.any(reached & (block > 0)) or (data.table and reached.sum(axis=1).max() > 1):
                return []
        said = f"At a radius of {data.in_unit(radii[-1])}, the sites cover only where they stand."
    return [said + _radii_of_interest(data)]


def _of_the_unit(data: ProblemData, frontier: Table) -> list[str]:
    """On a projected raster sizes are in km, but radii in the system's own unit."""
    if not data.backdrop.cells or data.unit in ("", "km", "mi", "min") or len(frontier) == 0:
        return []
    cell = min(data.backdrop.cells[2:])
    if data.geographic:
        cell = np.radians(data.backdrop.cells[3]) * EARTH_RADIUS[data.unit]
    if (radius := frontier["radius"].max()) >= cell:
        return []
    return [
        f"Radii are in {data.unit} here, as the raster's system is, and {data.in_unit(radius)}"
        f" is less than one cell of {data.in_unit(float(f'{cell:.2g}'))}. If you meant km, add"
        " --unit km."
    ]


def of_a_cut_table(data: ProblemData, radius: float) -> list[str]:
    """`distances --s` writes no pair beyond the radius, where bands or a reach still count."""
    table, furthest = data.table, data.extent(radius)
    counts_further = furthest > 1.001 * radius
    if table is None or not counts_further or len(table.points) == table.n_points * table.n_sites:
        return []
    if not 0 < (longest := float(table.distances.max(initial=0))) <= widened(radius):
        return []
    return [
        f"Trips of up to {data.in_unit(float(f'{furthest:.6g}'))} count here, but the table of"
        f" distances lists none over {data.in_unit(longest)}. If it was cut off there, make a"
        " longer one."
    ]


def _next_budget(data: ProblemData, plan: tuple[str, ...], largest: float) -> str:
    """What the fixed costs come to with one more site, if no budget asked for was that much."""
    is_open = np.isin(objects(data.site_ids), plan)
    others = data.fixed_cost[(data.status == CANDIDATE) & ~is_open]
    needed = data.fixed_cost[is_open].sum() + others.min(initial=np.inf)
    if data.policy.move or len(plan) >= data.most_open or not widened(largest) < needed < np.inf:
        return ""
    return f" One more site takes a budget of at least {at_least(needed)}."


def _is_full(data: ProblemData, plan: tuple[str, ...], covered: float) -> bool:
    if data.capacity is None or covered >= data.total_demand:
        return False
    return bool(widened(covered) >= data.capacity[data.sites_named(plan)].sum())


def advise(
    data: ProblemData, tables: dict[str, Table], least_budget: float, is_proved: bool
) -> list[str]:
    """`is_proved` says that no plan costs less than `least_budget`."""
    scenarios = tables.get("scenarios", Table({}))
    has_radius = "cost_lower_bound" not in scenarios.columns
    slips = _of_the_unit(data, tables["frontier"]) if has_radius else []
    return (
        slips
        or _of_scenarios(data, scenarios, least_budget, is_proved)
        or (_of_radii(data, tables["frontier"]) if has_radius else [])
    )


def _of_scenarios(
    data: ProblemData, scenarios: Table, least_budget: float, is_proved: bool
) -> list[str]:
    if len(scenarios) == 0:
        return []
    status, covered = scenarios["status"], scenarios["covered"]
    if data.has_floors and np.isnan(covered).all():
        return [short_budget(data, least_budget, is_proved, bool(np.all(status == "infeasible")))]
    if np.isnan(least_budget):
        return [
            f"No plan of at most {counted(data.max_sites or 0, 'site')} was found that serves"
            " every point, as a transport cost requires. Raise --max-sites."
        ]
    if np.all((status == "infeasible") | (status == "unknown")):
        low = at_least(least_budget).replace(",", "")
        verdict = "is enough" if np.all(status == "infeasible") else "has a plan yet"
        if data.policy.move:
            return [f"No budget asked for {verdict}: these moves allow no less than --v {low}."]
        return [
            f"No budget asked for {verdict}: the cheapest plan{' found' * (not is_proved)} costs"
            f" {at_least(least_budget)}. Try budgets from {low} to about"
            f" {number(float(f'{3 * least_budget:.2g}')).replace(',', '')}."
        ]
    found = ~np.isnan(covered)
    if np.count_nonzero(found) > 1 and np.ptp(covered[found]) == 0:
        message = (
            "Every scenario with a plan covers the same"
            f" {scenarios['coverage_pct'][found][0]:.1f}%."
        )
        if _is_full(data, scenarios["sites"][-1], covered[-1]):
            return [f"{message} Its sites are full, so a larger radius cannot help."]
        dearest = scenarios["cost"][found].max()
        if dearest > least_budget:
            message += (
                f" Budgets from {at_least(least_budget)} to {number(dearest)} buy less than that."
            )
        elif scenarios["coverage_pct"][found][0] < 100:
            message += _next_budget(data, scenarios["sites"][-1], scenarios["budget"][-1])
        return [message + _radii_of_interest(data)]
    return []
