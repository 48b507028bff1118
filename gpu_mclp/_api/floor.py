"""What is said of a floor that cannot be kept."""

import numpy as np

from .._base.errors import InputError
from .._base.text import at_least, listing, percent_at_most
from .._base.types import Array
from .._model.data import ProblemData
from .._model.plan_tables import district_sums
from .._model.wording import within

_ROUNDING = 1e-11  # a district that is shorter by less is left to the search, which counts exactly


def most_percent(data: ProblemData, radii: Array) -> Array:
    """What each district gets with every site open, of shape (radii, districts). NaN if empty."""
    distance = data.nearest(data.usable_sites, float(radii[-1]))[1]
    demand = district_sums(data, data.demand)
    covered = [
        district_sums(data, data.demand * data.policy.credit(distance, own)) for own in radii
    ]
    return 100 * np.array(covered) / np.where(demand > 0, demand, np.nan)


def check_floor(data: ProblemData, radii: Array | None) -> list[str]:
    """Refuses one that no radius allows, and warns of the radii that do not. None is any radius."""
    if not data.has_floors:
        return []
    floor, names = data.policy.min_cover or 0, data.locality.district_names
    most = most_percent(data, np.array([1e290]) if radii is None else radii)
    is_short = most < floor * (1 - _ROUNDING)
    if not is_short.any():
        return []
    last = int(np.flatnonzero(is_short.any(axis=1))[-1])
    worst_first = np.argsort(most[last])[: np.count_nonzero(is_short[last])].tolist()
    each = (
        f"{names[own]} can get at most {percent_at_most(most[last, own])}%" for own in worst_first
    )
    where = "at any radius" if radii is None else f"within {within(data, radii[last])}"
    short = listing(each, 5, quote=False)
    said = f"--min-cover {floor:g} cannot be met {where}, whatever is built: {short}."
    if last + 1 < len(most):
        return [f"{said} So no plan is listed for that radius{' or a smaller one' * (last > 0)}."]
    raise InputError(f"{said} Lower the floor, {'raise --s, ' * (radii is not None)}or add sites.")


def short_budget(data: ProblemData, least: float, is_proved: bool, statuses: Array) -> list[str]:
    """For a run with no plan that keeps the floor. `least` is the cheapest known one's cost."""
    floor = f"{data.policy.min_cover:g}% in every district"
    is_refuted = bool(np.all(statuses == "infeasible"))
    said = (
        f"No budget asked for buys {floor}"
        if is_refuted
        else f"No plan with {floor} was found in time"
    )
    if np.isnan(least):
        return [f"{said}{f', with --max-sites {data.max_sites}' * (data.most_open < np.inf)}."]
    budget = at_least(least).replace(",", "")
    return [
        f"{said}. {'The least that does is' if is_proved else 'It can be had for'} --v {budget}."
    ]
