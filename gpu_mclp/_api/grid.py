"""The tables of a grid of budgets and radii, which most questions end with."""

from .._base.table import Table
from .._base.types import Array, widened
from .._solver.known.answers import Answers
from .._solver.known.goals import Grid, LeastBudget
from .._solver.known.ledger import Ledger
from .._solver.session import Session

_ROUNDS_IF_SMALL, _ROUNDS_IF_LARGE = 60, 6  # for the least budget that keeps a floor
_SMALL = 100_000  # pairs


def _look_for_the_least_budget(session: Session, ledger: Ledger) -> None:
    """Briefly, so that a floor which no budget buys is answered with one that does."""
    level, was_complete = float(ledger.instance.least_level[0]), session.complete
    if len(ledger.instance.radii) == 1 and ledger.plans.cover.max() >= level:
        is_small = len(session.data.demand) * len(session.data.site_ids) < _SMALL
        rounds = _ROUNDS_IF_SMALL if is_small else _ROUNDS_IF_LARGE
        session.pursue(ledger.instance.radii, LeastBudget(level), rounds)
        session.complete = was_complete


def solve_grid(session: Session, budgets: Array, radii: Array) -> tuple[Answers, dict[str, Table]]:
    if session.settings.method == "lagrangian":
        from .._solver.paper.sweep import PaperSweep

        answers, tables = PaperSweep(session, budgets, radii).run()
    else:
        ledger = session.pursue(radii, Grid(budgets))
        if ledger.instance.floors and ledger.no_plan_fits(widened(budgets[-1:]))[0]:
            _look_for_the_least_budget(session, ledger)
        answers = Answers(ledger)
        tables = {"scenarios": answers.scenarios(budgets)}
    return answers, grid_tables(answers, budgets, tables)


def grid_tables(answers: Answers, budgets: Array, tables: dict[str, Table]) -> dict[str, Table]:
    steps = answers.grid_steps(budgets)
    return tables | {
        "frontier": answers.frontier(*steps),
        "envelope": answers.envelope(*steps, budgets[0], budgets[-1]),
        "shortfall": answers.shortfall(budgets),
    }
