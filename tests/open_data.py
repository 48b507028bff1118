"""Small rasters and road maps, made on the spot. Places are in km east and north of 10°E, 0°N."""

from pathlib import Path

import numpy as np

DEGREES_A_KM = 180 / np.pi / 6371.0088


def degrees(x, y):
    return 10 + np.multiply(x, DEGREES_A_KM), np.multiply(y, DEGREES_A_KM)


def write_places(path, places, **columns):
    """`places` is a dict from id to (x, y)."""
    rows = zip(
        places, *degrees(*np.transpose(list(places.values()))), *columns.values(), strict=True
    )
    lines = [["id", "lon", "lat", *columns], *rows]
    Path(path).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def write_osm(path, ways, node_tags=None):
    """Each way is (vertices, tags). Equal vertices are one node; a third number sets one apart."""
    import osmium

    nodes = {vertex: None for vertices, _ in ways for vertex in vertices}
    nodes = {vertex: number for number, vertex in enumerate(nodes, 1)}
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for vertex, number in nodes.items():
            tags, place = (node_tags or {}).get(vertex, {}), degrees(*vertex[:2])
            writer.add_node(osmium.osm.mutable.Node(id=number, location=place, tags=tags))
        for number, (vertices, tags) in enumerate(ways, 1):
            refs, tags = [nodes[own] for own in vertices], {"highway": "residential"} | tags
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=refs, tags=tags))
    return path


def lines_frame(ways):
    import geopandas
    import shapely

    lines = [shapely.LineString([degrees(*vertex[:2]) for vertex in own]) for own, _ in ways]
    tags = [{"highway": "residential"} | own for _, own in ways]
    return geopandas.GeoDataFrame(tags, geometry=lines, crs=4326)


def write_raster(path, values, cell=0.1, crs="EPSG:4326", corner=None, **profile):
    """Its lower left corner is at (0, 0) km, unless `corner` gives the upper left in `crs`."""
    import rasterio

    bands = np.array(values, "float32", ndmin=3)
    count, height, width = bands.shape
    left, top = corner or degrees(0, height * cell)
    size = cell if corner else cell * DEGREES_A_KM
    place = {"crs": crs, "transform": rasterio.Affine(size, 0, left, 0, -size, top)}
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype="float32", **place, **profile
    ) as file:
        file.write(bands)
    return path


def street_grid(size, step=1.0, **tags):
    marks = [k * step for k in range(size)]
    return [([(x, y) for x in marks], tags) for y in marks] + [
        ([(x, y) for y in marks], tags) for x in marks
    ]


def write_district():
    """population.tif, roads.osm.pbf, health.gpkg and islands.gpkg, 8 km square, in this folder."""
    import geopandas
    import shapely

    people = np.random.default_rng(0).integers(-3, 9, (40, 40))
    write_raster("population.tif", np.where(people > 0, people, -99), cell=0.2, nodata=-99)
    write_osm("roads.osm.pbf", street_grid(5, 2.0, highway="secondary"))
    clinics = geopandas.points_from_xy(*degrees([1, 6.1], [2, 6]), crs=4326)
    columns = {"name": ["Old clinic", "Hospital"], "amenity": ["clinic", "hospital"]}
    geopandas.GeoDataFrame(columns, geometry=clinics).to_file("health.gpkg")
    halves = [shapely.box(*degrees(x, 0), *degrees(x + 4, 8)) for x in (0, 4)]
    names = {"name": ["West", "East"]}
    geopandas.GeoDataFrame(names, geometry=halves, crs=4326).to_file("islands.gpkg")
