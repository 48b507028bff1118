"""A few steps of each operation, on which all forms of the kernels must agree."""

import numpy as np

from ...._backends.shapes import CLOSED, OPEN, STARTS_OPEN
from ...._backends.shortlists.batches import PRICING_ROW, RELOCATE_ROW, Lanes, Relocations
from ...._backends.shortlists.engine import ShortlistEngine
from ...._backends.shortlists.layout import ZONES
from ...._base.arrays import golden_fractions
from ...._base.types import Array
from ...prepare.shortlists.instance import ShortlistInstance


def _states(instance: ShortlistInstance, count: int) -> Array:
    """The second has a site open and one closed."""
    states = np.tile(instance.root_state, (count, 1))
    states[1:2, :2] = OPEN, CLOSED
    return states


def sample_lanes(instance: ShortlistInstance, limit: float, steps: int, count: int = 3) -> Lanes:
    """The first asks about cost alone. The third has a set number of sites, and a zone."""
    lists, sites = instance.fine.lists, len(instance.fixed)
    rows = np.zeros(count, PRICING_ROW)
    rows["radius"] = instance.radius(np.array(0))
    rows["penalty"] = 0.2 + np.arange(count) / 7
    rows["limit"] = limit * instance.scale.cost
    rows["may_miss"] = 0.6 * lists.weight.sum()
    rows["fewest"], rows["most"] = 1, sites
    rows["steps"], rows["patience"] = steps, np.inf
    zones = np.zeros((count, sites), np.int8)
    zone_prices = np.zeros((count, ZONES), np.float32)

    rows["radius"][0] = np.inf
    rows["penalty"][0] = 0
    rows["is_root"][0] = True

    third = slice(2, 3)  # empty if there are fewer lanes
    rows["fewest"][third] = rows["most"][third] = max(3, len(instance.sketch))
    rows["zones"][third] = zones[third, 3:6] = 2
    zone_prices[third, 2] = 0.01

    # Uneven, since a tie between two sites could fall either way.
    prices = instance.first_prices * (0.6 + 0.3 * golden_fractions(lists.points))
    shares = golden_fractions(sites) * len(instance.sketch) / sites
    prices = np.tile(prices.astype(np.float32), (count, 1))
    shares = np.tile(shares.astype(np.float32), (count, 1))
    return Lanes(lists, rows, _states(instance, count), zones, prices, shares, zone_prices)


def _searches(instance: ShortlistInstance, limit: float, moves: int) -> Relocations:
    """For the cheapest plan, for a region's share of a budget, and for a level at a set count."""
    fine = instance.fine
    rows = np.zeros(3, RELOCATE_ROW)
    states = _states(instance, 3)
    rows["radius"] = instance.radius(np.array(0))
    rows["moves"] = moves
    rows["seed"] = 1, 77, 12345
    rows["budget"] = np.inf, limit * instance.scale.cost, np.inf
    rows["may_miss"] = np.inf, 0, 0.3 * fine.lists.weight.sum()
    rows["share"] = 1, 0.5, 1
    rows["penalty"] = 0, 0.3, 0.6
    rows["site_cost"] = 0.5
    rows["fewest"], rows["most"] = (0, 0, 3), (len(instance.fixed), 5, 3)
    rows["hot"], rows["cold"] = 0.2, 0.02
    states[1:, 3:5] = STARTS_OPEN
    return Relocations(fine.lists, rows, states, fine.neighbours, fine.unserved)


def shortlist_results(
    engine: ShortlistEngine, instance: ShortlistInstance, limit: float, steps: int, lanes: int = 3
) -> dict[str, Array]:
    priced = engine.price(sample_lanes(instance, limit, steps, lanes))
    found = engine.relocate(_searches(instance, limit, 3 * steps))
    results = {
        f"lane {name}": priced.head[name]
        for name in ("price_sum", "penalty", "count_price", "steps")
    }
    results |= {
        f"lane {name}": getattr(priced, name) for name in ("profit", "shares", "zone_prices")
    }
    results |= {f"relocated {name}": found.head[name] for name in ("cost", "missed", "penalty")}
    return results | {"relocated plans": found.opened}
