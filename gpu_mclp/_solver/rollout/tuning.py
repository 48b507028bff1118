"""The tuning numbers of the search for an order. No proof depends on them."""

from dataclasses import dataclass


@dataclass(slots=True)
class OrderTuning:
    """More of any count finds a better order, and later."""

    most_anchors: int = 7
    """Phases through whose best plan an order is tried."""
    rounds: int = 12
    """Of the search for one phase of such an order."""
    many_pairs: float = 3e7
    """Beyond these, additions come only from the sites of some best plan."""
    batch: int = 48
    """Moves that are evaluated together in one phase."""
    followed_up: int = 6
    """The best of those, which are evaluated in all phases."""
    patience: int = 40
    """Batches without a gain, after which the exchanges end."""
    neighbours: int = 12
    from_best: float = 0.3
    from_later: float = 0.55
    from_near: float = 0.9
    """Running shares of moves, by where their site is from. The rest take any site."""
    only_adds: float = 0.1
    """The share of moves that take no site out."""


ORDERS = OrderTuning()
