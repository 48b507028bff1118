"""What is said of a floor that cannot be kept."""

import numpy as np

from .._base.errors import InputError
from .._base.text import at_least, listing, percent_at_most
from .._base.types import Array
from .._model.assignment import Assignment
from .._model.data import ProblemData
from .._model.plan_tables import district_sums, districts_table
from .._model.wording import within
from .._readers.locality.names import NO_NAME

_ANY_RADIUS = 1e290  # finite, so that a pair with no distance stays out of reach
_ROUNDING = 1e-11  # a district that is shorter by less is left to the search, which counts exactly


def most_percent(data: ProblemData, radii: Array) -> Array:
    """What each district gets with every site open, of shape (radii, districts). NaN if empty."""
    distance = data.nearest(data.usable_sites, float(radii[-1]))[1]
    demand = district_sums(data, data.demand)
    covered = [
        district_sums(data, data.demand * data.policy.credit(distance, own)) for own in radii
    ]
    return 100 * np.array(covered) / np.where(demand > 0, demand, np.nan)


def _doubtful_districts(names: tuple[str, ...]) -> list[str]:
    """Each would get a floor of its own."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.casefold(), []).append(name)
    alike = [name for same in spellings.values() if len(same) > 1 for name in same]
    warnings = []
    if alike:
        warnings.append(
            f"{listing(alike)} differ only in case, but each is a district with a floor."
        )
    if NO_NAME in names:
        warnings.append(
            f"The points with no district are one more, {NO_NAME}, which has a floor too."
        )
    return warnings


def check_floor(data: ProblemData, radii: Array | None) -> list[str]:
    """Refuses one that no radius allows, and warns of the radii that do not. None is any radius."""
    floor, names = data.policy.min_cover, data.locality.district_names
    warnings = [] if floor is None else _doubtful_districts(names)
    if not data.has_floors or floor is None:
        return warnings
    most = most_percent(data, np.array([_ANY_RADIUS]) if radii is None else radii)
    is_short = most < floor * (1 - _ROUNDING)
    if not is_short.any():
        return warnings
    last = int(np.flatnonzero(is_short.any(axis=1))[-1])
    worst_first = np.argsort(most[last])[: np.count_nonzero(is_short[last])].tolist()
    each = [f"{names[k]} can get at most {percent_at_most(most[last, k])}%" for k in worst_first]
    where = "at any radius" if radii is None else f"within {within(data, radii[last])}"
    short = listing(each, 5, quote=False)
    said = f"--min-cover {floor:g} cannot be met {where}, whatever is built: {short}."
    if last + 1 < len(most):
        which = "that radius or a smaller one" if last else "that radius"
        return [*warnings, f"{said} So no plan is listed for {which}."]
    ways = "Lower the floor" if radii is None else "Lower the floor, raise --s"
    raise InputError(f"{said} {ways}, or add sites.")


def broken_by(plan: Assignment) -> str:
    """For a user's own plan that breaks the floor."""
    worst, data = districts_table(plan)[0], plan.data
    return (
        f"Your plan breaks the floor of {data.policy.min_cover:g}% within"
        f" {within(data, plan.radius)}: {worst['district']} gets"
        f" {percent_at_most(worst['coverage_pct'])}%."
    )


def short_budget(data: ProblemData, least: float, is_proved: bool, is_refuted: bool) -> str:
    """For a run with no plan that keeps the floor. `least` is the cheapest known one's cost."""
    floor = f"{data.policy.min_cover:g}% in every district"
    limits = "the budget"
    if data.most_open < np.inf:
        limits += f" and --max-sites {data.max_sites}"
    said = f"No plan with {floor} was found in time."
    if is_refuted:
        said = f"No plan within {limits} has {floor}."
    if np.isnan(least):
        return said
    budget = at_least(least).replace(",", "")
    return f"{said} {'The least that does is' if is_proved else 'It can be had for'} --v {budget}."
