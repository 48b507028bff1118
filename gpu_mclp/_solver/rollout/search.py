"""The order of least worst loss that can be found. Nothing proves it the best order."""

from collections import deque

import numpy as np

from ..._base.types import Array
from ..known.ledger import Ledger
from ..session import Session
from .anchoring import through
from .exchanges import Exchanges
from .phases import Order, Phases, badness
from .tuning import ORDERS


def find_order(session: Session, ledger: Ledger, budgets: Array) -> list[Array]:
    """A plan for each of the last budgets, which buy one.

    It works from the first phase, from the last, and then from whichever loses most.
    """
    phases = Phases(ledger, budgets)
    tried: list[tuple[float, float, Order]] = []  # the worst loss, the badness and the order
    anchors = deque(dict.fromkeys([0, len(phases) - 1]) if len(phases) else ())
    exchanges = Exchanges(phases, session.settings.seed)
    used, found = set(anchors), []

    def in_time() -> bool:
        return session.seconds_left(len(used) / ORDERS.most_anchors) > 0

    def keep(order: Order) -> None:
        losses = phases.losses_of(order)
        tried.append((float(losses.max()), float(badness(losses)), order))
        tried.sort(key=lambda found: found[:2])

    while anchors:
        if order := through(session, phases, anchors.popleft()):
            keep(order)
            found.append(order)
        if tried[0][0] <= 0:
            break
        while found and not anchors:
            keep(exchanges.improved(found.pop(), in_time))
        if not in_time():
            session.complete = False
            break
        worst_first = np.argsort(-phases.losses_of(tried[0][2]), kind="stable").tolist()
        if not anchors and len(used) < ORDERS.most_anchors:
            anchors.extend([phase for phase in worst_first if phase not in used][:1])
            used.update(anchors)
    return list(map(phases.flipped, tried[0][2])) if tried else []
