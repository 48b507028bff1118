"""Results, problems and progress as NumPy archives. Text is JSON; nothing is pickled."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import offsets
from .._base.table import Table, objects
from .._base.types import Array, Writer
from .._model.backdrop import Backdrop
from .._model.data import ProblemData
from .._model.locality import Locality
from .._model.metric import Listed
from .._model.network import Graph, Network, Routes
from .._model.policy import Policy
from .._model.snapshot import Snapshot

_SCALARS = "transport_cost", "geographic", "unit"
_BACKDROP_ARRAYS = "roads", "point_labels", "site_labels"
_TEXT_LISTS = "point_ids", "site_ids", "notes", "warnings"


def _writer(text: Any, arrays: Mapping[str, Any]) -> Writer:
    encoded = np.frombuffer(json.dumps(text).encode(), np.uint8)
    return lambda file: np.savez(file, text=encoded, **arrays)


def _read(path: Path) -> tuple[Any, dict[str, Array]]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("text").tobytes()), arrays


def _with_tuples(value: Any) -> Any:
    """JSON has only lists."""
    if not isinstance(value, list):
        return value
    return tuple(map(tuple, value)) if value and isinstance(value[0], list) else tuple(value)


def problem_writer(data: ProblemData) -> Writer:
    text = {name: getattr(data, name) for name in (*_SCALARS, *_TEXT_LISTS, "skipped", "max_sites")}
    text["reading_version"] = data.reading_version
    text["backdrop"], arrays = dict(vars(data.backdrop)), data.arrays()
    for name in _BACKDROP_ARRAYS:
        if (values := text["backdrop"].pop(name)) is not None:
            arrays[name] = values
    for group, given in (("locality", vars(data.locality)), ("policy", data.policy.given())):
        text[group] = {}
        for name, value in given.items():
            if value is not None:
                (arrays if isinstance(value, np.ndarray) else text[group])[name] = value
    if data.status_without_rules is not None:
        arrays["status_without_rules"] = data.status_without_rules
    return _writer(text, arrays)


def read_problem(path: Path) -> ProblemData:
    text, arrays = _read(path)
    table = None
    if "table_starts" in arrays:
        table = Listed(
            len(arrays["demand"]),
            *(arrays[f"table_{n}"] for n in ("starts", "points", "distances")),
        )
    fields: dict[str, Any] = {name: text[name] for name in _SCALARS}
    fields |= {name: tuple(text[name]) for name in _TEXT_LISTS}
    fields["skipped"] = tuple(map(tuple, text.get("skipped", ())))
    fields |= {name: arrays[name] for name in ("demand", "listed_cost", "status")}
    fields |= {"max_sites": text.get("max_sites"), "capacity": arrays.get("capacity")}
    fields["reading_version"] = text.get("reading_version", 1)
    backdrop = text.get("backdrop", {})
    backdrop |= {"cells": tuple(backdrop.get("cells", ()))}
    backdrop |= {name: arrays.get(name) for name in _BACKDROP_ARRAYS}
    fields["backdrop"] = Backdrop(**backdrop)
    for group, kind in (("locality", Locality), ("policy", Policy)):
        given: dict[str, Any] = {name: arrays[name] for name in vars(kind()) if name in arrays}
        given |= {name: _with_tuples(value) for name, value in text.get(group, {}).items()}
        fields[group] = kind(**given)
    fields["status_without_rules"] = arrays.get("status_without_rules")
    if "site_node" in arrays:
        fields["network"] = Network(Graph(*(arrays[name] for name in Graph._fields)), text["unit"])
    return ProblemData(
        point_xy=arrays.get("point_xy"), site_xy=arrays.get("site_xy"), table=table, **fields
    )


def routes_writer(digest: str, routes: Routes) -> Writer:
    table = routes.ticks
    arrays = {"starts": table.starts, "nodes": table.points, "ticks": table.distances}
    # Release 0.2.0 would take them for all routes. With no digest that it knows, it finds its own.
    label = {"digest": "", "digest_beside": digest} if routes.beside else {"digest": digest}
    return _writer(label | {"beside": routes.beside}, arrays | {"extent": routes.extent})


def read_routes(path: Path, data: ProblemData) -> Routes | None:
    """None if they are another problem's."""
    assert data.network is not None
    text, arrays = _read(path)
    nodes = len(data.network.graph.arc_starts) - 1
    table = Listed(nodes, arrays["starts"], arrays["nodes"], arrays["ticks"])
    routes = Routes(table, float(arrays["extent"]), tuple(text.get("beside", ())))
    return routes if text.get("digest_beside", text["digest"]) == data.digest else None


def tables_writer(tables: Mapping[str, Table]) -> Writer:
    """A column of texts or id lists is stored as its distinct values and an index into them."""
    distinct, arrays = {}, {}
    for table_name, table in tables.items():
        for name in table.columns:
            key, values = f"{table_name}.{name}", table[name]
            if values.dtype == object:
                numbers: dict[Any, int] = {}
                values = np.array(
                    [numbers.setdefault(value, len(numbers)) for value in values], np.int32
                )
                distinct[key] = list(numbers)
            arrays[key] = values
    return _writer(distinct, arrays)


def read_tables(path: Path) -> dict[str, Table]:
    distinct, arrays = _read(path)
    tables: dict[str, dict[str, Array]] = {}
    for key, values in arrays.items():
        if key in distinct:
            values = objects([tuple(v) if isinstance(v, list) else v for v in distinct[key]])[
                values
            ]
        table_name, name = key.split(".")
        tables.setdefault(table_name, {})[name] = values
    return {name: Table(columns) for name, columns in tables.items()}


def progress_writer(label: dict[str, Any], known: Snapshot) -> Writer:
    sites = np.concatenate([np.zeros(0, np.int32), *known.plans])
    return _writer(
        label,
        {"sites": sites, "starts": offsets([len(p) for p in known.plans]), "facts": known.facts},
    )


def read_progress(path: Path) -> tuple[dict[str, Any], Snapshot]:
    label, arrays = _read(path)
    plans = np.split(arrays["sites"].astype(np.int32), arrays["starts"][1:])[:-1]
    return label, Snapshot(plans, arrays["facts"])
