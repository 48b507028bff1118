"""The tables of a grid of budgets and radii, which most questions end with."""

from .._base.table import Table
from .._base.types import Array
from .._solver.known.answers import Answers
from .._solver.known.goals import Grid
from .._solver.session import Session


def solve_grid(session: Session, budgets: Array, radii: Array) -> tuple[Answers, dict[str, Table]]:
    if session.settings.method == "lagrangian":
        from .._solver.paper.sweep import PaperSweep

        answers, tables = PaperSweep(session, budgets, radii).run()
    else:
        answers = Answers(session.pursue(radii, Grid(budgets)))
        tables = {"scenarios": answers.scenarios(budgets)}
    return answers, grid_tables(answers, budgets, tables)


def grid_tables(answers: Answers, budgets: Array, tables: dict[str, Table]) -> dict[str, Table]:
    steps = answers.grid_steps(budgets)
    return tables | {
        "frontier": answers.frontier(*steps),
        "envelope": answers.envelope(*steps, budgets[0], budgets[-1]),
        "shortfall": answers.shortfall(budgets),
    }
