"""Routing: lengths and times beside pyrosm and OSMnx on a real map, and growth on generated ones.

python benchmarks/roads.py peer roads.osm.pbf
python benchmarks/roads.py growth
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import networkx
import numpy as np
import osmium
import osmnx
import pandas as pd
import pyrosm

import gpu_mclp
from gpu_mclp._api.problem import data_of
from gpu_mclp._model.travel import pairs_within
from gpu_mclp._readers.roads.meaning.rules import Rules

PAIRS = 200
# OSMnx applies its filters on a server, so for a file they are written out here.
NEVER = "abandoned construction no planned platform proposed raceway razed rest_area services"
CLOSED = {
    "walk": f"{NEVER} bus_guideway cycleway motorway motorway_link",
    "drive": (
        f"{NEVER} bridleway bus_guideway corridor cycleway elevator escalator footway path"
        " pedestrian steps track"
    ),
}
BARRED_BY = {"walk": ("foot",), "drive": ("motor_vehicle", "motorcar")}


def as_osmnx(mode: str, tags: dict[str, str]) -> bool:
    """Its network types `walk` and `drive_service`."""
    is_closed = tags["highway"] in CLOSED[mode].split() or tags.get("area") == "yes"
    is_private = "private" in (tags.get("access"), tags.get("service"))
    return not (is_closed or is_private or "no" in map(tags.get, BARRED_BY[mode]))


def osmnx_graph(usable: Callable, roads: Path, mode: str) -> networkx.MultiDiGraph:
    with tempfile.TemporaryDirectory() as folder:
        extract, ways = Path(folder, f"{mode}.osm"), osmium.FileProcessor(roads, osmium.osm.WAY)
        with osmium.BackReferenceWriter(extract, roads) as writer:
            for way in ways.with_filter(osmium.filter.KeyFilter("highway")):
                if usable(mode, dict(way.tags)):
                    writer.add_way(way)
        graph = osmnx.graph_from_xml(extract, bidirectional=mode == "walk")
    return osmnx.truncate.largest_component(graph, strongly=True)


def pyrosm_graph(roads: Path, mode: str) -> networkx.MultiDiGraph:
    """Its `driving` alone has no service roads, which we use."""
    source, kind = pyrosm.OSM(str(roads)), {"walk": "walking", "drive": "driving+service"}[mode]
    nodes, edges = source.get_network(kind, nodes=True)
    return source.to_graph(nodes, edges, graph_type="networkx", network_type=kind)


PEERS = {
    "pyrosm": pyrosm_graph,
    "OSMnx": partial(osmnx_graph, as_osmnx),
    "OSMnx less access=no": partial(
        osmnx_graph, lambda mode, tags: as_osmnx(mode, tags) and tags.get("access") != "no"
    ),
    "OSMnx on our ways": partial(osmnx_graph, lambda mode, tags: Rules(mode, None).passage(tags)),
}


def beside_peer(roads: Path, mode: str, name: str) -> None:
    started = time.perf_counter()
    graph = PEERS[name](roads, mode)
    # OSMnx has dropped the nodes that are only bends.
    junctions = [
        node
        for node in sorted(graph)
        if name != "pyrosm" or len({*networkx.all_neighbors(graph, node)}) > 2
    ]
    starts, ends = np.random.default_rng(0).choice(junctions, (2, PAIRS), replace=False)
    pairs = zip(starts, ends, strict=True)
    theirs = np.array([networkx.shortest_path_length(graph, *own, "length") for own in pairs])
    their_seconds, started = time.perf_counter() - started, time.perf_counter()
    points, sites = (
        pd.DataFrame([{"lon": graph.nodes[k]["x"], "lat": graph.nodes[k]["y"]} for k in nodes])
        for nodes in (starts, ends)
    )
    table = gpu_mclp.Problem.from_frames(
        points, sites, roads=roads, mode=mode, unit="m"
    ).distances()
    our_seconds, ours = time.perf_counter() - started, np.full(PAIRS, np.inf)
    paired = table["demand_id"] == table["site_id"]
    ours[table["site_id"][paired].astype(int) - 1] = table["distance"][paired]
    off = ours / theirs - 1
    print(
        f"{mode}, {name}: {np.sum(np.abs(off) <= 0.02)} of {PAIRS} within 2%, median"
        f" {np.median(np.abs(off)):.3%}. gpu-mclp {our_seconds:.1f} s for all {PAIRS**2:,} pairs,"
        f" the peer {their_seconds:.1f} s for {PAIRS}."
    )
    for k in np.flatnonzero(np.abs(off) > 0.02):
        print(f"  nodes {starts[k]} to {ends[k]}: {ours[k]:.0f} m, the peer {theirs[k]:.0f} m")


def write_city(folder: str, side: int) -> None:
    """Streets every 100 m, and one point a block."""
    step, marks = 0.0009, range(side)
    with osmium.SimpleWriter(Path(folder, "roads.osm.pbf")) as writer:
        for k in range(side**2):
            place = k % side * step, k // side * step
            writer.add_node(osmium.osm.mutable.Node(id=k + 1, location=place))
        lines = [[1 + a * side + b for b in marks] for a in marks]
        for k, nodes in enumerate([*lines, *map(list, zip(*lines, strict=True))]):
            tags = {"highway": "residential"}
            writer.add_way(osmium.osm.mutable.Way(id=k + 1, nodes=nodes, tags=tags))
    places = np.random.default_rng(0).random((side**2, 2)) * (side - 1) * step
    pd.DataFrame(places, columns=["lon", "lat"]).to_parquet(Path(folder, "points.parquet"))


def measure_city(folder: str) -> str:
    warnings.simplefilter("ignore")
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    problem = gpu_mclp.Problem.from_files(
        Path(folder, "points.parquet"),
        site_grid=0.5,
        roads=Path(folder, "roads.osm.pbf"),
        mode="walk",
    )
    data = data_of(problem)
    pairs = sum(len(own[0]) for own in pairs_within(data, 30))
    seconds = time.perf_counter() - started
    memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1024
    return (
        f"{len(data.demand):,} junctions, {len(data.site_ids):,} sites, {pairs:,} pairs:"
        f" {seconds:.1f} s and {memory / 1e6:.0f} MB; {1e9 * seconds / pairs:.0f} ns and"
        f" {memory / pairs:.0f} bytes a pair"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["peer", "growth"])
    parser.add_argument("roads", nargs="?", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for mode in ("walk", "drive") * (options.what == "peer"):
        for name in PEERS:
            beside_peer(options.roads, mode, name)
    for side in (250, 791) * (options.what == "growth"):
        fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, fresh:
            fresh.submit(write_city, folder, side).result()
            print(fresh.submit(measure_city, folder).result(), flush=True)


if __name__ == "__main__":
    main()
