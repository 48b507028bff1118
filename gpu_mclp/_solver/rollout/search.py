"""The order of least worst loss that can be found. Nothing proves it the best order."""

from collections import deque

import numpy as np

from ..._base.types import Array
from ..known.ledger import Ledger
from ..session import Session
from .anchoring import through
from .exchanges import Exchanges
from .phases import Order, Phases, badness

_MOST_ANCHORS = 7


def find_order(session: Session, ledger: Ledger, budgets: Array) -> Order:
    """For the last budgets, which buy a plan.

    It works from the first phase, from the last, and then from whichever loses most.
    """
    phases, tried = Phases(ledger, budgets), list[tuple[float, float, Order]]()
    anchors = deque(dict.fromkeys([0, len(phases) - 1]) if len(phases) else ())
    exchanges, used, found = Exchanges(phases, session.settings.seed), set(anchors), []

    def in_time() -> bool:
        return session.seconds_left(len(used) / _MOST_ANCHORS) > 0

    def keep(order: Order) -> None:
        losses = phases.losses_of(order)
        tried.append((float(losses.max()), float(badness(losses)), order))
        tried.sort(key=lambda own: own[:2])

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
        if not anchors and len(used) < _MOST_ANCHORS:
            anchors.extend([phase for phase in worst_first if phase not in used][:1])
            used.update(anchors)
    return tried[0][2] if tried else []
