"""What the libraries leave out, and files within files."""

import gzip
import io
import json
import lzma
import shutil
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from reading_checks import warns

from gpu_mclp import InputError

FRAME = pd.DataFrame(
    {"id": ["Åby", "Ede"], "lat": [58.5, 52.0], "lon": [16.25, 5.5], "pop": [7, 9]}
)
CSV, RECORDS = FRAME.to_csv(index=False).encode(), FRAME.to_dict("records")
MARK = (
    "<Placemark><name>{id}</name><ExtendedData><Data name='pop'><value>{pop}</value></Data>"
    "</ExtendedData><Point><coordinates> {lon}, {lat},0 </coordinates></Point></Placemark>"
)
KML = (
    "<kml xmlns='urn:kml'><Document>"
    + "".join(MARK.format(**r) for r in RECORDS)
    + "</Document></kml>"
)


def layer():
    return geopandas.GeoDataFrame(
        FRAME[["id", "pop"]], geometry=shapely.points(FRAME.lon, FRAME.lat), crs=4326
    )


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(**members):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                archive.writestr(name.replace("_", "."), content)

    return saved(write)


def workbook(*rows, merge=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    return saved(book.save)


def is_the_table(problem):
    found = problem.point_ids, problem.demand.tolist(), problem._data.point_xy.tolist()
    return found == (("Åby", "Ede"), [7, 9], [[16.25, 58.5], [5.5, 52]])


CONTENTS = {
    "gzip": lambda: gzip.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped(a_csv=CSV, README_txt="About this table"),
    "workbook in a zip": lambda: zipped(
        a_xlsx=saved(lambda file: FRAME.to_excel(file, index=False))
    ),
    "parquet in gzip": lambda: gzip.compress(FRAME.to_parquet()),
    "feather": lambda: saved(FRAME.to_feather),
    "records": lambda: json.dumps(RECORDS),
    "wrapped records": lambda: json.dumps({"count": 2, "results": RECORDS}),
    "a record a line": lambda: FRAME.to_json(orient="records", lines=True),
    "columns": FRAME.to_json,
    "split": lambda: FRAME.to_json(orient="split"),
    "geojson in gzip": lambda: gzip.compress(layer().to_json().encode()),
    "kml": lambda: KML,
    "kmz": lambda: zipped(doc_kml=KML, icon_png=b""),
    "row names": lambda: FRAME.to_csv(index_label=False),
    "index in parquet": lambda: FRAME.set_index("id").rename_axis(None).to_parquet(),
}


@pytest.mark.parametrize("kind", CONTENTS)
def test_a_file_is_known_by_its_content(load, kind):
    assert is_the_table(load(CONTENTS[kind]()))


def test_a_zipped_shapefile(load, tmp_path):
    layer().to_file(tmp_path / "towns.shp")
    (tmp_path / "towns.fields.csv").write_text("field,meaning\npop,people\n")
    assert is_the_table(
        load(
            zipped(**{f"data/{path.name}": path.read_bytes() for path in tmp_path.glob("towns.*")})
        )
    )


def test_a_zipped_geodatabase(load, tmp_path):
    layer().astype({"pop": float}).to_file(tmp_path / "towns.gdb", driver="OpenFileGDB")
    packed = shutil.make_archive(tmp_path / "towns.gdb", "zip", tmp_path, "towns.gdb")
    assert load(Path(packed)).point_ids == ("Åby", "Ede")


def test_a_zip_of_several_tables(load):
    both = zipped(a_csv="x,y\n0,0\n", b_csv=CSV)
    with pytest.raises(InputError, match=r"Choose one with .*sheet="):
        load(both)
    assert is_the_table(load(both, sheet="b"))


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"%PDF-1.7\n", "is a PDF"),
        (gzip.compress(b"X\n\0\0\0\3"), "is an R data file"),
        (saved(lambda file: np.save(file, np.eye(3))), "is a NumPy array"),
        (np.random.default_rng(0).bytes(3000), "a binary format"),
        ("<html><table></table></html>", "not KML"),
    ],
    ids=["pdf", "rds", "npy", "noise", "html"],
)
def test_a_format_that_we_do_not_read_is_named(load, content, named):
    with pytest.raises(InputError, match=f"{named}.*Export the table as CSV"):
        load(content)


@pytest.mark.parametrize(
    ("cell", "fault"), [("#N/A", "error value #N/A"), ("=1+1", "no saved value")]
)
def test_a_broken_cell_is_not_an_empty_one(load, cell, fault):
    with pytest.raises(InputError, match=f"row 3, column 'a': .*{fault}"):
        load("id\na\nb\n", distances=workbook(["", "a", "b"], ["a", 0, 1], ["b", cell, 0]))
    with pytest.raises(InputError, match=f"row 2, column 'id': .*{fault}"):
        load(workbook(["id", "x", "y"], [cell, 0, 0]))


def test_a_merged_cell_holds_for_all_its_rows(load):
    rows = ["x", "y", "status"], [0, 0, None], [1, 1, "existing"], [2, 2, None]
    problem = load(workbook(*rows, merge="C3:C4"))
    assert (problem._data.always_open.tolist(), warns(problem, "merged")) == (
        [False, True, True],
        True,
    )


def test_consecutive_ids_in_a_pandas_index(load):
    frame = FRAME.drop(columns="id").set_axis(pd.RangeIndex(40, 42, name="id"))
    assert load(frame.to_parquet()).point_ids == ("40", "41")


@pytest.mark.parametrize("key", ["fid", "site_id"])
def test_ids_in_a_geopackage_key(load, tmp_path, key):
    layer().drop(columns="id").assign(**{key: [8, 31]}).to_file(tmp_path / "a.gpkg", FID=key)
    assert load(tmp_path / "a.gpkg").point_ids == ("8", "31")


@pytest.mark.parametrize("options", [{}, {"encoding": "cp949"}])
def test_a_shapefile_that_states_no_encoding(load, tmp_path, options):
    layer().assign(id=["솔골", "밤골"]).to_file(tmp_path / "a.shp", encoding="cp949")
    (tmp_path / "a.cpg").unlink()
    assert load(tmp_path / "a.shp", **options).point_ids == ("솔골", "밤골")
