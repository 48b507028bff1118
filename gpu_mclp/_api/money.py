"""Under --move the searches pay for existing sites too. Users give and get what is net of those."""

from typing import Any

from .._base.limits import MAX_VALUE
from .._base.table import Table, columns_of
from .._model.data import ProblemData

# Every column of money that is an amount, and no difference. A new one must be added here.
_COLUMNS = (
    "budget",
    "budget_from",
    "budget_to",
    "cost",
    "fixed_cost",
    "best_cost",
    "cost_without_rules",
)


def least_allowed(data: ProblemData) -> float:
    """Of a budget that is asked for."""
    return -MAX_VALUE if data.policy.move else 0


def net_tables(data: ProblemData, tables: dict[str, Table]) -> dict[str, Table]:
    if not data.policy.move:
        return tables
    return {
        name: Table(
            {
                key: data.net(own) if key in _COLUMNS else own
                for key, own in columns_of(table).items()
            }
        )
        for name, table in tables.items()
    }


def net_answer(data: ProblemData, answer: dict[str, Any]) -> None:
    """In place, for a `solve` that asks for the least budget."""
    if answer["least"] == "budget":
        for part, key in (
            (answer, "budget_lower_bound"),
            (answer.get("without_rules", {}), "least"),
        ):
            if part.get(key) is not None:
                part[key] = float(data.net(part[key]))
