"""Opens the roads, in whatever form, and answers for each flag that does not fit them."""

from os import PathLike
from typing import Any

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.text import counted, listing
from ..files.formats import Unpacked, unpacked
from ..files.layers import import_geo, read_frame
from ..options import ReadOptions
from .layers.lines import read_lines
from .meaning.classes import check_classes
from .meaning.rules import Rules
from .osm import is_osm, read_osm
from .remarks import BY_MODE, Remarks
from .ways import Ways

_FASTEST_KMH = {"walk": 8.0, "bike": 35.0}
_MANY_UNREAD = 0.01  # of the ways. Every large map has a few slips


def _refuse_sheet(sheet: str | None, name: str) -> None:
    if sheet is not None:
        raise InputError(f"--roads-sheet chooses a layer, and {name} has none. Leave it out.")


def _frame(file: Unpacked) -> Any:
    if file.path.suffix.casefold() in (".pbf", ".osm") or file.kind in ("raster", "workbook"):
        raise InputError(f"{file.name} is neither OpenStreetMap data nor a layer of lines.")
    geopandas = import_geo("geopandas", f"Reading {file.name}", "roads")
    if file.kind == "parquet":
        _refuse_sheet(file.wanted, file.name)
        return geopandas.read_parquet(file.path)
    if file.path.is_file():
        with file.path.open("rb") as text:
            if b'"osm3s"' in (start := text.read(1000)) and b'"elements"' in start:
                raise InputError(f"{file.name} is Overpass's JSON. Ask it for [out:xml] instead.")
    return read_frame(file.path, file.name, file.wanted, "--roads-sheet", None)[0]


def _read(source: object, rules: Rules, options: ReadOptions) -> tuple[Ways, Remarks]:
    if not isinstance(source, str | PathLike):
        remarks = Remarks("the roads frame")
        _refuse_sheet(options.roads_sheet, remarks.name)
        return read_lines(source, rules, options, remarks), remarks
    with unpacked(source, options.roads_sheet, "--roads-sheet") as file:
        remarks = Remarks(file.name)
        if not is_osm(file):
            return read_lines(_frame(file), rules, options, remarks), remarks
        _refuse_sheet(file.wanted, file.name)
        for option in ("road_class_col", "road_speed_col"):
            if getattr(options, option) is not None:
                raise InputError(
                    f"{flag(option)} is for a layer of lines, and {file.name} is OpenStreetMap"
                    " data, whose tags are read. Leave it out, and set speeds with --speeds."
                )
        check_classes(rules.speeds)
        return read_osm(file, rules, remarks), remarks


def _warn_of_speeds(rules: Rules, ways: Ways, remarks: Remarks) -> None:
    if absent := [name for name in rules.speeds if name not in rules.classes_met]:
        remarks.warn(
            f"--speeds changes nothing for {listing(absent)}, as no such road can be used"
            f" {BY_MODE[rules.mode]}. The classes that can are"
            f" {listing(sorted(rules.classes_used), 30, quote=False)}."
        )
    fastest = _FASTEST_KMH.get(rules.mode, 1e9) if rules.is_timed else 1e9
    if too_fast := [
        name for name, kmh in rules.speeds.items() if kmh > fastest and name != "ferry"
    ]:
        remarks.warn(
            f"--speeds has over {fastest:g} km/h for {listing(too_fast)}, but travel is"
            f" {BY_MODE[rules.mode]}. They are used as given."
        )
    if rules.speeds.get("ferry") and rules.ferries and not rules.uses_ferries:
        remarks.warn("--speeds changes nothing for ferries without --ferries.")
    # A speed above 0 still opens a class that is otherwise closed.
    if not rules.is_timed and any(rules.speeds.values()):
        remarks.warn(
            "as --unit is a length, --speeds only opens a class, or closes it with 0. For travel"
            " times, use --unit min."
        )
    if (unread := rules.unread_limits).total() > _MANY_UNREAD * len(ways.passages):
        remarks.warn(
            f"the speed limits {listing((text for text, _ in unread.most_common()), 4)} cannot be"
            f" read or are not credible ({counted(unread.total(), 'way')}). There the class sets"
            " the speed, which --speeds can change."
        )


def open_roads(source: object, rules: Rules, options: ReadOptions) -> tuple[Ways, Remarks]:
    ways, remarks = _read(source, rules, options)
    if not ways.road_metres.any():
        raise InputError(
            " ".join(
                [
                    f"{remarks.name} has no road that can be used {BY_MODE[rules.mode]}. Choose"
                    " another --mode, or a file with more kinds of road.",
                    *remarks.warnings,
                ]
            )
        )
    _warn_of_speeds(rules, ways, remarks)
    return ways, remarks
