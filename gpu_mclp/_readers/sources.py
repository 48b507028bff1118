"""What a problem is to be read from."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, NamedTuple

from .._base.errors import InputError
from .._base.limits import MAX_VALUE
from .._base.settings import check_choice, check_number, flag
from .._base.stages import stage

FILES = "demand", "sites", "distances", "existing", "roads", "friction"
"""The sources of the problem itself that are files or frames."""
LOCAL_FILES = "districts", "places", "types"
"""Those that are read apart from the cache."""


def reading(source: object, role: str) -> AbstractContextManager[None]:
    """The stage in which a file or a frame is read."""
    return stage("reading", f"Reading {source if is_path(source) else f'the {role}'}")


def is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


class OwnCosts(NamedTuple):
    """Whether a column of fixed costs is looked for."""

    of_sites: bool
    of_existing: bool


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
    friction: Any = None
    friction_unit: str | None = None
    friction_sheet: str | None = None
    districts: Any = None
    districts_sheet: str | None = None
    district_name_col: str | None = None
    district_col: str | None = None
    places: Any = None
    reach_col: str | None = None
    site_reach_col: str | None = None
    types: Any = None

    @property
    def without_local_files(self) -> "Sources":
        """Of the types, it only says whether there are any."""
        return replace(
            self,
            districts=None,
            districts_sheet=None,
            district_name_col=None,
            places=None,
            types=None if self.types is None else True,
        )

    @property
    def routed_by(self) -> str:
        """The flag of the network that distances follow, or empty if there is none."""
        return "--roads" if self.roads is not None else "--friction" * (self.friction is not None)

    def __post_init__(self) -> None:
        given = {name for name, value in vars(self).items() if value is not None}
        for size in given & {"cell", "site_grid"}:
            check_number(size, getattr(self, size), 1e-9, MAX_VALUE)
        if "ferries" in given:
            check_number("ferries", self.ferries, 0, 1e6)
        if len(rivals := sorted(given & {"distances", "friction", "roads"})) > 1:
            raise InputError(f"Give {flag(rivals[0])} or {flag(rivals[1])}, not both.")
        if "friction" not in given and (of_it := given & {"friction_unit", "friction_sheet"}):
            raise InputError(f"{flag(min(of_it))} needs --friction.")
        if {"districts", "district_col"} <= given:
            raise InputError("Give --districts or --district-col, not both.")
        if "districts" not in given and (of_it := given & {"districts_sheet", "district_name_col"}):
            raise InputError(f"{flag(min(of_it))} needs --districts.")
        for name in sorted(given):
            if name.endswith(("_col", "districts_sheet")) and not isinstance(
                getattr(self, name), str
            ):
                raise InputError(f"{flag(name)} must be text.")
        check_choice("friction_unit", self.friction_unit or "min/m", ("min/m", "km/h"))
        for name in sorted(given & {"mode", "direction", "speeds", "ferries"}) * (
            "roads" not in given
        ):
            raise InputError(f"{flag(name)} needs --roads.")
        check_choice("mode", self.mode or "drive", ("drive", "bike", "walk"))
        check_choice("direction", self.direction or "to-site", ("to-site", "from-site"))
