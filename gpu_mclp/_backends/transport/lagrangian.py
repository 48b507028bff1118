"""The relaxed problem at given prices, for all rows at once: r_ij, K_j, X and Y.

A point's price is π_i = h_i - λ_i, so r_ij = π_i - h_i (1 - q_ij) - g c h_i d_ij. Bounds are on
the weight that is missed, which keeps float32 precise when nearly everything is covered.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import TILE, ZERO
from ..tuning import RELAX
from .pairs import Pairs


@dataclass(frozen=True)
class ServiceCosts:
    """What serving a point from a distance d counts against a row: slope × d + miss × [d > S].

    `slope`, `miss` and prices have shape (rows, points), and `radius` (rows, 1).
    """

    xp: ModuleType
    slope: DeviceArray
    """g c h_i"""
    miss: DeviceArray
    """h_i. Infinite for a point that must be covered, and 0 where only cost is asked about."""
    radius: DeviceArray

    @classmethod
    def at_rate(
        cls,
        xp: ModuleType,
        rate: DeviceArray,
        transport: DeviceArray,
        miss: DeviceArray,
        radius: DeviceArray,
    ) -> "ServiceCosts":
        # Rounded down, so that the row stays a relaxation.
        return cls(xp, rate * np.float32(0.9999997) * transport, miss, radius)

    def in_float64(self) -> "ServiceCosts":
        return ServiceCosts(
            self.xp, self.slope.astype(np.float64), self.miss.astype(np.float64), self.radius
        )

    def charge(self, distance: DeviceArray) -> DeviceArray:
        """For one distance a point. Infinite or NaN where the pair is missing."""
        return self.slope * distance + self.xp.where(distance > self.radius, self.miss, ZERO)

    def margins(self, pairs: Pairs, price: DeviceArray) -> DeviceArray:
        """r_ij of each entry."""
        beyond = pairs.distance > self.radius.take(pairs.row, axis=0)
        charge = pairs.at_points(self.slope) * pairs.distance
        charge += self.xp.where(beyond, pairs.at_points(self.miss), ZERO)
        return pairs.at_points(price) - charge

    def in_reach(self, pairs: Pairs, price: DeviceArray) -> Pairs:
        """Without the entries that are too far away for any positive r_ij."""
        if price.shape[1] < RELAX.sparse_tiles * TILE:
            return pairs
        xp = self.xp
        inverse = np.float32(1.00001) / self.slope  # rounded up, so that no pair is lost
        reach = xp.fmax(xp.minimum(price * inverse, self.radius), (price - self.miss) * inverse)
        return pairs.only(pairs.gap <= pairs.at_tiles_max(xp.fmax(reach, ZERO)))

    def site_profits(self, pairs: Pairs, price: DeviceArray) -> DeviceArray:
        """K_j before the site's own cost: Σ_i max(0, r_ij)."""
        near = self.in_reach(pairs, price)
        return near.sum_by_site(self.xp.fmax(self.margins(near, price), ZERO))

    def assign(
        self, pairs: Pairs, price: DeviceArray, share: DeviceArray
    ) -> tuple[DeviceArray, DeviceArray]:
        """Σ_j Y_ij and Σ_j d_ij Y_ij, when site j is open by `share`."""
        xp = self.xp
        used = pairs.of_sites(share > 0)
        # A tie counts only within the radius; beyond it, at rate 0, every site would tie.
        margin = self.margins(used, price)
        gains = (margin > 0) | (
            (margin == 0) & (used.distance <= self.radius.take(used.row, axis=0))
        )
        taken = xp.where(gains, used.at_sites(share)[:, None], ZERO)
        travelled = taken * xp.where(gains, used.distance, ZERO)
        return used.sum_by_point(taken), used.sum_by_point(travelled)


def learn_usual_transport(
    xp: ModuleType, usual_transport: DeviceArray, served: DeviceArray, transport: DeviceArray
) -> DeviceArray:
    """ρ_i, a point's typical transport cost. Its price moves by that much for each unit of rate."""
    return usual_transport + xp.where(
        served > 0, RELAX.transport_averaging * (transport / served - usual_transport), ZERO
    )
