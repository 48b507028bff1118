"""Demand points and sites from a sheet."""

from collections import Counter
from dataclasses import replace

import numpy as np

from .._base.settings import flag
from .._base.text import listing
from .._model.validation import (
    Places,
    check_amounts,
    check_coordinates,
    check_ids,
    row_numbers,
    status_codes,
)
from . import names
from .columns import Columns
from .coordinates import find_coordinates, read_coordinates
from .geo import in_unit
from .numerals import NumberReader
from .options import ReadOptions
from .sheet import Sheet, as_text

_TOTALS = {
    "total",
    "totals",
    "grandtotal",
    "sum",
    "summe",
    "gesamt",
    "합계",
    "총계",
    "合计",
    "合計",
}


class PlaceReader:
    def __init__(
        self, sheet: Sheet, options: ReadOptions, prefix: str, has_distances: bool
    ) -> None:
        """`prefix` is that of the options for this sheet's id and coordinates."""
        self._sheet, self._options, self._prefix = sheet, options, prefix
        self._has_distances = has_distances
        self._columns = columns = Columns(sheet, options)
        self._id = columns.take(names.ID, columns.named(f"{prefix}id_col"))
        self._where = find_coordinates(columns, prefix, needed=not has_distances)

    @property
    def has_degree_columns(self) -> bool:
        return self._where is not None and self._where.geographic

    def read(
        self, demand: bool, site_details: bool, own_costs: bool, unit: str | None
    ) -> tuple[Places, Places]:
        """The rows as points, and as sites."""
        sheet, columns = self._sheet, self._columns
        amount = columns.find(names.DEMAND, "demand_col") if demand else None
        cost = columns.find(names.COST, "cost_col") if site_details and own_costs else None
        status = columns.find(names.STATUS, "status_col", numeric=False) if site_details else None
        numeric = [amount, cost, *((self._where.x, self._where.y) if self._where else ())]
        self._skip_total([k for k in numeric if k is not None])
        reader = NumberReader(
            sheet, self._options.decimal, (sheet.columns[k] for k in numeric if k is not None)
        )

        points = Places(sheet.name, self._ids(), notes=sheet.notes, warnings=sheet.warnings)
        if self._where:
            points.xy, points.geographic = (
                read_coordinates(columns, self._where, reader),
                self._where.geographic,
            )
        elif sheet.geometry:
            (points.xy, points.unit), points.geographic = (
                in_unit(sheet.geometry, unit),
                sheet.geometry.geographic,
            )
            check_coordinates(
                points.xy, points.geographic, sheet.locator(None), sheet.locator(None)
            )
        sites = replace(points, notes=[], warnings=[]) if demand else points
        for places, column, what in ((points, amount, "demand"), (sites, cost, "fixed cost")):
            if column is not None:
                places.amount = reader.read(column)
                check_amounts(places.amount, what, sheet.locator(column))
        if status is not None:
            sites.status = status_codes(sheet.texts(status), sheet.locator(status))

        geometry = (
            [f"coordinates from the {sheet.geometry.label}"]
            if sheet.geometry and not self._where
            else []
        )
        numbered = ["ids are row numbers"] * (names.ID.label not in columns.used)
        sheet.notes.insert(
            0,
            f"{sheet.name}:"
            f" {', '.join(filter(None, [columns.described(), *geometry, *numbered]))}.",
        )
        if demand and amount is None and not columns.is_set("demand_col"):
            unused = columns.unused_numeric()
            others = (
                f" Numeric columns not used: {listing(unused, 20)}; pick one with --demand-col."
                * bool(unused)
            )
            sheet.warnings.append(
                f"{sheet.name} has no demand column, so each point weighs 1.{others}"
            )
        return points, sites

    def _skip_total(self, numeric: list[int]) -> None:
        """A last row that is labelled as a total, and either is no place or holds a sum."""
        sheet = self._sheet
        last = [as_text(column[-1]) for column in sheet.columns]
        label = next((text for text in last if names.normal(text) in _TOTALS), None)
        if label is None or len(sheet) == 1 or sheet.geometry:
            return
        placed = self._where and last[self._where.x] and last[self._where.y]
        reader = NumberReader(sheet, self._options.decimal, (sheet.columns[k] for k in numeric))
        columns = (reader.read(k) for k in numeric if numeric.count(k) == 1)
        if not placed or any(np.isclose(values[:-1].sum(), values[-1]) for values in columns):
            sheet.warnings.append(
                f"{sheet.name}, row {sheet.row_numbers[-1]}: {label!r} was skipped as a row of"
                " totals."
            )
            sheet.drop_last_row()

    def _ids(self) -> tuple[str, ...]:
        sheet, columns, option = self._sheet, self._columns, f"{self._prefix}id_col"
        column = self._id
        if not columns.is_set(option):
            found = columns.candidates(names.ID, numeric=False)
            if found and names.ID.rank(sheet.header[found[0]]) == 1 and not self._has_distances:
                return self._labels(found, option)
            column = columns.take(names.ID, columns.only(found, names.ID, option))
        if column is None:
            return row_numbers(len(sheet))
        ids = tuple(sheet.texts(column))
        check_ids(ids, sheet.locator(column))
        return ids

    def _labels(self, found: list[int], option: str) -> tuple[str, ...]:
        """Ids from a column such as `name`. They only label the answer, so a choice is safe."""
        sheet = self._sheet
        column = max(found, key=lambda k: len(set(sheet.texts(k)) - {""}))
        texts, counts = sheet.texts(column), Counter(sheet.texts(column))
        self._columns.take(names.ID, column)
        if len(found) > 1:
            others = listing(sheet.header[k] for k in found if k != column)
            sheet.notes.append(f"The id could also be {others}; choose with {flag(option)}.")
        ids = tuple(
            text if text and counts[text] == 1 else f"{text} (row {number})".strip()
            for text, number in zip(texts, sheet.row_numbers, strict=True)
        )
        if ids != tuple(texts):
            sheet.warnings.append(
                f"{sheet.name}: column {sheet.header[column]!r} has repeated or empty names, such"
                f" as {next(t for t in texts if not t or counts[t] > 1)!r}. Their ids carry the row"
                " number."
            )
        check_ids(ids, sheet.locator(column))
        return ids
