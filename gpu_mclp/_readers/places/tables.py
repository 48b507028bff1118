"""Demand points and sites from a sheet."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.text import listing
from ..._base.types import Array
from ..._model.geography import strays_at_zero
from ..._model.parts import Places, check_coordinates, row_numbers
from ..columns import names
from ..columns.bad_rows import BadRows
from ..columns.finding import Columns
from ..columns.ids import read_ids, whole_numbers
from ..columns.numerals import NumberReader
from ..columns.sheet import Geometry, Sheet, as_text
from ..options import ReadOptions
from .coordinate_cells import read_coordinates, refuse_swapped
from .coordinate_columns import find_coordinates
from .reach_columns import ReachColumns, read_reach
from .row_filter import wanted_rows
from .site_details import are_statuses, read_capacities, read_costs, read_statuses
from .systems import with_system
from .unused_columns import warn_of_radii, warn_of_site_details

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}
_TOTALS |= {"합계", "총계", "合计", "合計"}


class Holds(Enum):
    """What the rows of a table are."""

    POINTS = auto()
    POINTS_AND_SITES = auto()
    SITES = auto()
    EXISTING = auto()


class PlaceReader:
    """Reads one table. Candidates and existing sites go through the same steps and checks."""

    def __init__(
        self,
        sheet: Sheet,
        holds: Holds,
        options: ReadOptions,
        distance_ids: Callable[[], set[str]] | None,
    ) -> None:
        """`distance_ids` gives the ids that the distance table uses, if there is one."""
        if sheet.router_answer is not None:
            raise InputError(f"{sheet.name} is a router's answer. Give it with --distances.")
        self._sheet, self._holds, self._options, self._distance_ids = (
            sheet,
            holds,
            options,
            distance_ids,
        )
        self._has_points = holds in (Holds.POINTS, Holds.POINTS_AND_SITES)
        self._has_sites = holds is not Holds.POINTS
        self._prefix = "" if self._has_points else "site_"
        """Of the options for this sheet's id and coordinates."""
        self._filter = "existing_where" if holds is Holds.EXISTING else "sites_where"
        self._condition = getattr(options, self._filter) if self._has_sites else None
        self._columns = Columns(sheet, options)
        self._columns.take(names.ID, self._columns.named(f"{self._prefix}id_col"))
        self._where = find_coordinates(self._columns, self._prefix, needed=distance_ids is None)
        self._has_shapes = bool(sheet.geometry and not self._where)

    @property
    def has_ids(self) -> bool:
        return names.ID.label in self._columns.used

    def _numbers(self, columns: list[int]) -> NumberReader:
        sheet, options = self._sheet, self._options
        witnesses = (sheet.columns[k] for k in columns)
        return NumberReader(
            sheet, options.decimal, witnesses, BadRows(sheet, options.skip_bad_rows)
        )

    def read(
        self, own_costs: bool, beside_sites: bool = False, reach: ReachColumns | None = None
    ) -> tuple[Places, Places]:
        """The rows as points, and as sites. Their coordinates are left in the sheet's geometry.

        `beside_sites` says that the candidates have a table of their own.
        """
        sheet, columns = self._sheet, self._columns
        point_reach, site_reach, kind = (reach or ReachColumns()).find(columns)
        amount = columns.find(names.DEMAND, "demand_col") if self._has_points else None
        existing = cost = status = capacity = None
        if self._has_sites:
            existing = columns.take(names.EXISTING, columns.named("existing_col"))
            cost = columns.find(names.COST, "cost_col") if own_costs else None
            status = columns.find(names.STATUS, "status_col", numeric=False)
            capacity = columns.take(names.CAPACITY, columns.named("capacity_col"))
        where = (self._where.x, self._where.y) if self._where else ()
        numeric = [
            k for k in (amount, cost, capacity, point_reach, site_reach, *where) if k is not None
        ]
        self._skip_total(numeric)

        count = len(sheet)
        positions, is_wanted, filtered = self._chosen_rows()
        # A register's own words for a status are the filter's business, unless a flag insists.
        if (
            status is not None
            and status in filtered
            and not columns.is_set("status_col")
            and not are_statuses(sheet.texts(status))
        ):
            status = None
            del columns.used[names.STATUS.label]
        kept, amounts = self._usable_rows(self._numbers(numeric), amount)
        positions, is_wanted = positions[kept], is_wanted[kept]

        ids = read_ids(columns, f"{self._prefix}id_col", self._distance_ids)
        if ids is None:  # a row keeps its number when others are left out
            is_whole = len(positions) == count
            ids = row_numbers(count) if is_whole else tuple(map(str, (positions + 1).tolist()))
        points = Places(
            sheet.name,
            ids,
            amount=amounts,
            labels=self._original_ids(ids),
            rows=np.asarray(sheet.row_numbers),
            notes=sheet.notes,
            warnings=sheet.warnings,
            skipped=sheet.skipped,
        )
        sites = points
        if self._has_points:
            sites = replace(points, amount=None, notes=[], warnings=[], skipped=[])
        if point_reach is not None:
            points.reach = read_reach(sheet, point_reach, self._numbers(numeric), True)
        if site_reach is not None:
            sites.reach = read_reach(sheet, site_reach, self._numbers(numeric), is_wanted)
        if kind is not None:
            sites.kind = np.array(sheet.texts(kind), object)
        are_existing = self._holds is Holds.EXISTING
        if cost is not None:
            costs = read_costs(sheet, cost, self._numbers(numeric), is_wanted)
            setattr(sites, "worth" if are_existing else "amount", costs)
        if capacity is not None:
            sites.capacity = read_capacities(sheet, capacity, self._numbers(numeric), is_wanted)
        sites.status = read_statuses(sheet, status, existing, is_wanted, are_existing)
        sites.is_wanted = None if is_wanted.all() else is_wanted
        if are_existing:
            self._name_apart(sites, beside_sites)
        self._describe(filtered)
        return points, sites

    def _chosen_rows(self) -> tuple[Array, Array, list[int]]:
        """Applies the filter. Returns where the rows were, which are wanted, and its columns.

        The others stay in the sheet if they are demand too, or if the distances may name them.
        """
        positions = np.arange(len(self._sheet))
        if self._condition is None:
            return positions, np.ones(len(positions), bool), []
        filtered, is_wanted = wanted_rows(self._columns, self._filter, self._condition)
        if self._has_points or self._distance_ids is not None:
            return positions, is_wanted, filtered
        self._sheet.keep(positions[is_wanted])
        return positions[is_wanted], is_wanted[is_wanted], filtered

    def _name_apart(self, existing: Places, beside_sites: bool) -> None:
        """Row numbers must not be taken for those of the candidates."""
        if not self.has_ids and (beside_sites or self._distance_ids is None):
            existing.ids = tuple(f"existing-{number}" for number in existing.ids)
            existing.labels = None
        existing.ids = tuple(
            f"existing {name}" if name.startswith("(row ") else name for name in existing.ids
        )

    def _original_ids(self, ids: tuple[str, ...]) -> Array | None:
        sheet, column = self._sheet, self._columns.used.get(names.ID.label)
        if column is None:
            numbers = np.array(ids, np.int64)
            return numbers if sheet.index is None else sheet.index[numbers - 1]
        cells = sheet.columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
            return cells
        return None if sheet.is_typed and isinstance(cells[0], str) else whole_numbers(ids)

    def _usable_rows(self, reader: NumberReader, amount: int | None) -> tuple[Array, Array | None]:
        """Drops the others from the sheet. Returns where these were, and their demand."""
        sheet, bad, where = self._sheet, reader.bad, self._where
        if where:
            sheet.geometry = read_coordinates(sheet, where, reader)
            refuse_swapped(sheet, where, sheet.geometry, self._prefix)
        if sheet.geometry:
            geometry = sheet.geometry = self._with_system(sheet.geometry)
            locate = [sheet.locator(k) for k in ((where.x, where.y) if where else (None, None))]
            check_coordinates(geometry.xy, geometry.in_degrees, locate[0], locate[1], bad.check)
            if bad.skips and geometry.crs is not None and self._distance_ids is None:
                for row in strays_at_zero(geometry.xy, geometry.in_degrees).tolist():
                    bad.add(row, locate[0], "the place is 0, 0, far from the rest.")
        amounts = None
        if amount is not None:
            amounts = reader.read(amount)
            bad.check(amounts, "demand", sheet.locator(amount))
        if len(kept := bad.settle()) < len(sheet):
            sheet.keep(kept)
        return kept, None if amounts is None else amounts[kept]

    def _with_system(self, geometry: Geometry) -> Geometry:
        options, sheet = self._options, self._sheet
        given, flag = options.crs, "--crs"
        if self._prefix:
            given, flag = options.sites_crs or (None if geometry.crs else given), "--sites-crs"
        return with_system(geometry, given, flag, sheet.name, sheet.warnings)

    def _describe(self, filtered: list[int]) -> None:
        sheet, columns = self._sheet, self._columns
        said = [columns.described()]
        said += (
            [f"coordinates from the {sheet.geometry.label}"]
            if sheet.geometry and self._has_shapes
            else []
        )
        said += ["ids are row numbers"] * (not self.has_ids)
        sheet.notes.insert(0, f"{sheet.name}: {', '.join(filter(None, said))}.")
        columns.name_rivals(names.DEMAND, "demand_col")
        columns.name_rivals(names.COST, "cost_col")
        columns.used |= {f"filter {column}": column for column in filtered}
        warn_of_radii(columns)
        if self._has_sites:
            warn_of_site_details(columns, flag(self._filter), filtered)
        if (
            self._has_points
            and names.DEMAND.label not in columns.used
            and not columns.is_set("demand_col")
        ):
            unused = columns.unused_numeric()
            others = (
                f" Numeric columns not used: {listing(unused, 20)}; pick one with --demand-col."
            )
            sheet.warnings.append(
                f"{sheet.name} has no demand column, so each point weighs 1.{others * bool(unused)}"
            )

    def _skip_total(self, numeric: list[int]) -> None:
        """A last row that is labelled as a total, and either is no place or holds a sum."""
        sheet, where = self._sheet, self._where
        last = [as_text(column[-1]) for column in sheet.columns]
        label = next((text for text in last if names.normal(text) in _TOTALS), None)
        if label is None or len(sheet) == 1 or sheet.geometry:
            return
        is_placed = where and last[where.x] and last[where.y]
        # A row with an id or a name of its own, such as a site of the brand Total, is no total.
        texts = [
            text for k, text in enumerate(last) if text and k not in numeric and sheet.header[k]
        ]
        if (is_placed or not where) and any(text != label for text in texts[:1]):
            return
        reader = self._numbers(numeric)
        columns = (reader.read(k) for k in numeric if numeric.count(k) == 1)
        if not is_placed or any(np.isclose(np.nansum(own[:-1]), own[-1]) for own in columns):
            sheet.warnings.append(
                f"{sheet.name}, row {sheet.row_numbers[-1]}: {label!r} was skipped as a row of"
                " totals."
            )
            sheet.skipped.append((sheet.name, sheet.row_numbers[-1], "a row of totals."))
            sheet.keep(np.arange(len(sheet) - 1))
