"""A sweep by the paper's method, with its tables."""

import numpy as np

from .._plan import percent_of_demand
from .._table import Table, objects
from .._types import Array, widened
from .instance import by_distance
from .ledger import Ledger
from .paper import STOP_REASONS, run_paper
from .session import Session
from .tables import Answers, every_pair

_TRACED_SCENARIOS = 1000


def sweep_by_paper(
    session: Session, budgets: Array, radii: Array
) -> tuple[Answers, dict[str, Table]]:
    instance, backend, settings = (
        by_distance(session.data, radii),
        session.backend,
        session.settings,
    )
    budget, radius = every_pair(budgets, len(radii))
    outcome = run_paper(
        instance,
        backend.xp,
        backend.memory(instance.layout),
        radius,
        widened(budget),
        settings.lagrangian,
        settings.gap / 100,
        session.seconds_left,
    )
    ledger = Ledger(instance)
    ledger.learn(session.known)
    ledger.plans.offer(instance.plans(np.zeros(len(budget), np.int64), outcome.opened))
    ledger.bounds.add(radius, widened(budget), np.maximum(np.floor(outcome.upper) + 1, 0))
    session.known = ledger.snapshot()
    session.complete = bool(np.all(outcome.stop > 0))
    session.counts.steps = int(outcome.steps.sum())
    answers = Answers(ledger)

    def plan_coverage(units: Array) -> Array:
        return np.where(units >= 0, units * instance.units.size, np.nan)

    upper, lower = answers.in_demand(outcome.upper), plan_coverage(outcome.lower)
    history = outcome.history[outcome.history[:, 0] < _TRACED_SCENARIOS]
    history = history[np.argsort(history[:, 0], kind="stable")]
    scenario = history[:, 0].astype(np.int64)
    return answers, {
        "scenarios": answers.scenarios(budgets, outcome.upper),
        "lagrangian": Table(
            {
                "budget": budget,
                "radius": radii[radius],
                "coverage_pct": percent_of_demand(session.data, lower),
                "upper_bound": upper,
                "lower_bound": lower,
                "gap_pct": 100 * (upper - lower) / np.where(upper > 0, upper, 1),
                "steps": outcome.steps,
                "stopped_by": objects(STOP_REASONS)[outcome.stop],
            }
        ),
        "convergence": Table(
            {
                "budget": budget[scenario],
                "radius": radii[radius[scenario]],
                "step": history[:, 1].astype(np.int64),
                "upper_bound": history[:, 2] * instance.units.size,
                "lower_bound": plan_coverage(history[:, 3]),
            }
        ),
    }
