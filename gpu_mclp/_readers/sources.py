"""What a problem is to be read from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base.errors import InputError
from .._base.limits import MAX_VALUE
from .._base.settings import check_choice, check_number, flag


@dataclass(frozen=True)
class Sources:
    """Each is the flag of the same name. A table is a path or a frame."""

    demand: Any
    sites: Any = None
    distances: Any = None
    existing: Any = None
    roads: Any = None
    cell: float | None = None
    site_grid: float | None = None
    mode: str | None = None
    direction: str | None = None
    speeds: str | Mapping[str, float] | None = None
    ferries: float | None = None

    def __post_init__(self) -> None:
        given = {name for name, value in vars(self).items() if value is not None}
        for size in given & {"cell", "site_grid"}:
            check_number(size, getattr(self, size), 1e-9, MAX_VALUE)
        if "ferries" in given:
            check_number("ferries", self.ferries, 0, 1e6)
        if {"distances", "roads"} <= given:
            raise InputError("Give --distances or --roads, not both.")
        for name in sorted(given & {"mode", "direction", "speeds", "ferries"}) * (
            "roads" not in given
        ):
            raise InputError(f"{flag(name)} needs --roads.")
        check_choice("mode", self.mode or "drive", ("drive", "bike", "walk"))
        check_choice("direction", self.direction or "to-site", ("to-site", "from-site"))
