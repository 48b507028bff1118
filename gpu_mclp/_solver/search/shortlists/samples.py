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
    lists, rows, sites = instance.fine.lists, np.zeros(count, PRICING_ROW), len(instance.fixed)
    rows["radius"], rows["penalty"] = instance.radius(np.array(0)), 0.2 + np.arange(count) / 7
    rows["radius"][0], rows["penalty"][0], rows["is_root"][0] = np.inf, 0, True
    rows["limit"], rows["may_miss"] = limit * instance.scale.cost, 0.6 * lists.weight.sum()
    rows["fewest"], rows["most"], rows["steps"], rows["patience"] = 1, sites, steps, np.inf
    rows["fewest"][2:3] = rows["most"][2:3] = max(3, len(instance.sketch))
    zones, zone_prices = np.zeros((count, sites), np.int8), np.zeros((count, ZONES), np.float32)
    zones[2:3, 3:6], zone_prices[2:3, 2], rows["zones"][2:3] = 2, 0.01, 2
    # Uneven, since a tie between two sites could fall either way.
    prices = instance.first_prices * (0.6 + 0.3 * golden_fractions(lists.points))
    shares = golden_fractions(sites) * len(instance.sketch) / sites
    prices, shares = (np.tile(own.astype(np.float32), (count, 1)) for own in (prices, shares))
    return Lanes(lists, rows, _states(instance, count), zones, prices, shares, zone_prices)


def _searches(instance: ShortlistInstance, limit: float, moves: int) -> Relocations:
    """For the cheapest plan, for a region's share of a budget, and for a level at a set count."""
    fine, rows, states = instance.fine, np.zeros(3, RELOCATE_ROW), _states(instance, 3)
    rows["radius"], rows["moves"], rows["seed"] = (
        instance.radius(np.array(0)),
        moves,
        [1, 77, 12345],
    )
    rows["budget"] = np.inf, limit * instance.scale.cost, np.inf
    rows["may_miss"] = np.inf, 0, 0.3 * fine.lists.weight.sum()
    rows["share"], rows["penalty"], rows["site_cost"] = (1, 0.5, 1), (0, 0.3, 0.6), 0.5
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
