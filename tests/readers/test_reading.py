"""Each form of a file gives the same problem as the clean one."""

import json

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import gpu_mclp
from gpu_mclp import InputError, Problem, ReadOptions

HEADER = ["id", "lat", "lon", "demand"]
ROWS = [
    ["007", 37.5125, 127.25, 1200.0],
    ["Café", 37.625, 126.875, 35.5],
    ["c, d", 37.75, 127.0, 1234567.0],
]
CLEAN = (
    'id,lat,lon,demand\n007,37.5125,127.25,1200\nCafé,37.625,126.875,35.5\n"c,'
    ' d",37.75,127,1234567\n'
)
GERMAN = (
    "id;lat;lon;demand\n007;37,5125;127,25;1.200\nCafé;37,625;126,875;35,5\nc,"
    " d;37,75;127;1.234.567\n"
)
TABS = "\n".join("\t".join(map(str, row)) for row in [HEADER, *ROWS])


@pytest.fixture
def read(tmp_path):
    def read_text(content, name="points.csv", sites=None, distances=None, **options):
        paths = []
        for file, text in ((name, content), ("sites.csv", sites), ("distances.csv", distances)):
            paths.append(None if text is None else tmp_path / file)
            if text is not None:
                paths[-1].write_bytes(text if isinstance(text, bytes) else text.encode())
        model = {
            key: options.pop(key)
            for key in ("transport_cost", "require", "forbid")
            if key in options
        }
        return Problem.from_files(*paths, options=ReadOptions(**options), **model)

    return read_text


def same(problem, other):
    return problem._data.digest == other._data.digest


def frame():
    return pd.DataFrame(ROWS, columns=HEADER)


def geo_frame():
    table = frame()
    return geopandas.GeoDataFrame(
        table[["id", "demand"]], geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326
    )


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": TABS.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": TABS,
    "spaces": TABS.replace("c, d", '"c, d"').replace("\t", "  "),
    "bars": TABS.replace("\t", "|"),
    "decimal commas": GERMAN,
    "separator hint": "sep=;\n" + GERMAN,
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1234567", '"1,234,567"'),
    "thousands spaces": GERMAN.replace("1.200", "1\u00a0200").replace("1.234.567", "1 234 567"),
    "title rows": "Demand by district, 2024\nSource: survey,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "stray spaces": CLEAN.replace(",3", " , 3").replace("id,lat,", " id , lat ,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "a row of totals": CLEAN + "Total,,,1235802.5\n",
    "a row of totals under every column": CLEAN + "Total,112.8875,381.125,1235802.5\n",
    "split accents and hard spaces": CLEAN.replace("é", "e\u0301").replace("c, d", "c,\u00a0d"),
    "capitals": CLEAN.replace("id,lat,lon,demand", "ID,Latitude,LONGITUDE,Population"),
    "longer names": CLEAN.replace("lat,lon,demand", "centroid_lat,centroidLng,Weight (people)"),
    "korean": CLEAN.replace("lat,lon,demand", "위도,경도,인구"),
    "german": CLEAN.replace("lat,lon,demand", "Breitengrad,Längengrad,Einwohner"),
    "one column": (
        "id,coordinates,demand\n" + "".join(f'"{i}","{a}, {o}",{d}\n' for i, a, o, d in ROWS)
    ),
    "wkt": "id,WKT,demand\n" + "".join(f'"{i}",POINT ({o} {a}),{d}\n' for i, a, o, d in ROWS),
}


def test_the_clean_file(read):
    problem = read(CLEAN)
    assert problem.point_ids == problem.site_ids == ("007", "Café", "c, d")
    assert list(problem.demand) == [1200, 35.5, 1234567]
    assert problem._data.point_xy[0].tolist() == [127.25, 37.5125]
    assert problem.warnings == ()


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(read, form):
    assert same(read(FORMS[form]), read(CLEAN))


def test_cp949_names_come_out_whole_and_the_guess_is_stated(read):
    problem = read("이름,위도,경도\n삼성역,37.5,127.06\n선릉역,37.6,127.04\n".encode("cp949"))
    assert problem.point_ids == ("삼성역", "선릉역")
    assert "read as cp949" in problem.warnings[0]


def test_flags_name_columns_encoding_and_marks(read):
    text = "a:b:c:d\nЖ:1.500:2,5:3\n".encode("cp1251")
    options = {"id_col": "a", "demand_col": "B", "x_col": "c", "y_col": "d"}
    problem = read(text, encoding="cp1251", decimal="comma", separator=":", **options)
    assert (problem.point_ids, problem.total_demand, problem._data.point_xy[0, 0]) == (
        ("Ж",),
        1500,
        2.5,
    )


def test_excel_with_titles_and_several_sheets(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("2024")
    for row in [["Demand by district"], [], HEADER, *ROWS]:
        sheet.append(row)
    book.save(path)
    assert same(Problem.from_files(path), read(CLEAN))
    other = book.create_sheet("2025")
    for row in [HEADER, [7, 1, 2, 3]]:
        other.append(row)
    book.save(path)
    with pytest.raises(InputError, match=r"'2024', '2025'\. Choose one with .*sheet="):
        Problem.from_files(path)
    assert Problem.from_files(path, options=ReadOptions(sheet="2025")).point_ids == ("7",)


@pytest.mark.parametrize("name", ["plain.parquet", "geo.parquet", "p.geojson", "p.gpkg", "p.shp"])
def test_other_formats(read, tmp_path, name):
    table = frame() if name.startswith("plain") else geo_frame()
    (table.to_parquet if name.endswith("parquet") else table.to_file)(tmp_path / name)
    assert same(Problem.from_files(tmp_path / name), read(CLEAN))


@pytest.mark.parametrize(
    "make", [frame, lambda: frame().set_index("id"), lambda: pl.from_pandas(frame()), geo_frame]
)
def test_frames(read, make):
    assert same(Problem.from_frames(make()), read(CLEAN))


def test_a_crs_is_honoured():
    def distances(*frames, **options):
        return Problem.from_frames(*frames, **options)._data.metric.rows(np.arange(3))

    in_km, projected = distances(geo_frame()), geo_frame().to_crs(32652)
    assert distances(projected) == pytest.approx(1000 * in_km, rel=0.005)
    assert distances(projected, unit="km") == pytest.approx(in_km, rel=0.005)
    for frames in (
        [geo_frame().to_crs(3857)],
        [geo_frame(), projected],
        [frame(), projected],
    ):
        assert distances(*frames) == pytest.approx(in_km, abs=1e-5)
    assert distances(projected, frame()) == pytest.approx(distances(projected), abs=1e-3)


def test_polygons_stand_at_their_centroids(tmp_path):
    ring = [[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]
    feature = {
        "type": "Feature",
        "properties": {"demand": 3},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "area.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    assert Problem.from_files(tmp_path / "area.geojson")._data.point_xy.tolist() == [[1, 1]]


POINTS, SITES = "id,demand\na,1\nb,2\nc,4\n", "id,cost,status\nP,5,\nQ,7,Existing\n"
LONG = "demand_id,site_id,distance\na,P,1\nb,P,2\nb,Q,3\nc,Q,4.5\n"


@pytest.mark.parametrize(
    "table",
    [
        LONG + "a,P,1\n",
        LONG.replace("demand_id,site_id,distance", "Origin,Destination,Travel time (min)"),
        "origin,destination,km\nP,a,1\nP,b,2\nQ,b,3\nQ,c,4.5\n",
        ",P,Q\na,1,\nb,2,3\nc,inf,4.5\n",
        "Q,point,P\n,a,1\n3,b,2\n4.5,c,\n",
        "site;a;b;c\nP;1;2;\nQ;;3;4,5\n",
    ],
)
def test_distance_tables(read, table):
    problem = read(POINTS, sites=SITES, distances=table)
    assert problem._data.metric.rows(np.arange(2)).tolist() == [[1, 2, np.inf], [np.inf, 3, 4.5]]
    assert list(problem._data.fixed_cost) == [5, 0]


def test_a_site_with_no_distances_is_pointed_out(read):
    problem = read(POINTS, sites=SITES + "R,1,\n", distances=LONG)
    assert "no distances for 1 site: 'R'" in problem.warnings[0]


def test_a_cost_matrix_in_spopts_orientation_and_tables_as_frames():
    result = gpu_mclp.sweep(
        Problem.from_cost_matrix([[1, 9], [2, 3], [9, 4]], [1, 2, 4]), [0.5, 1], 4
    )
    assert list(result.scenarios.to_pandas()["sites"]) == [[], ["2"]]
    assert result.scenarios.to_polars()["covered"].to_list() == [None, 6]


def test_no_demand_column_is_said_with_the_unused_ones(read):
    problem = read("POINT_X,POINT_Y,beds,ward\n500,900,12,north\n600,950,30,south\n")
    assert (problem.total_demand, problem.point_ids) == (2, ("1", "2"))
    assert "each point weighs 1. Numeric columns not used: 'beds';" in problem.warnings[0]


def test_degrees_in_x_and_y_are_pointed_out(read):
    assert "look like degrees" in read(CLEAN.replace("lat,lon", "y,x")).warnings[0]
    assert gpu_mclp.generate().warnings == ()


XY = "id,x,y,demand\na,0,0,1\n"


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (XY + "b,1,1,\n", {}, r"points.csv, row 3, column 'demand': the demand is missing"),
        (XY + "\nb,1,1,-4\n", {}, r"row 4, column 'demand': the demand -4 is negative"),
        (XY + "b,NaN,1,1\n", {}, r"row 3, column 'x': the x is missing or NaN"),
        (XY + "b,1,1,inf\n", {}, r"row 3, column 'demand': the demand inf is outside"),
        (XY + "b,1,1,many\n", {}, r"row 3, column 'demand': 'many' is not a number"),
        (XY + "a,1,1,1\n", {}, r"row 3, column 'id': the id 'a' is repeated from .*row 2"),
        (XY + "b,1,1,1,200\n", {}, r"row 3: 5 cells, but the header has 4"),
        (XY + 'b,1,1,"1\nc,2,2,2\n', {}, r"row 3: a quote is left open"),
        ("lat,lon\n127.1,37.5\n", {}, r"row 2, column 'lat': the latitude 127.1 .* swapped"),
        (
            "x;y;demand\n1;2;1,200\n",
            {},
            r"row 2, column 'demand': '1,200' could be 1.200 or 1200.*decimal=",
        ),
        (
            "x,y,population,weight\n1,2,3,4\n",
            {},
            r"'population', 'weight'. Choose one with .*demand_col",
        ),
        ("x,y,lat,lon\n1,2,3,4\n", {}, r"could be 'x' and 'y', or 'lat' and 'lon'"),
        ("a,b\n1,2\n", {}, r"no coordinates found among the columns 'a', 'b'"),
        (XY, {"demand_col": "demnd"}, r"demand_col.*: .* Did you mean 'demand'"),
        (XY, {"encoding": "klingon"}, r"encoding.* 'klingon' is unknown"),
        (XY, {"require": "a", "forbid": "a"}, r"'a' is both required and forbidden"),
        (XY, {"require": "z"}, r"`require`: no site has the id 'z'"),
        (XY, {"forbid": "a"}, r"Every site is forbidden"),
        (
            XY,
            {"sites": "x,y,status\n0,0,planned\n"},
            r"sites.csv, row 2, column 'status': the status 'planned'",
        ),
        (XY, {"sites": "lat,lon\n0,0\n"}, r"have no stated system. Name it with .*crs="),
        (
            XY.encode() + "éé,1,1,1\n".encode() + b"\xe9,2,2,2\n",
            {},
            r"row 4: a byte that is not UTF-8",
        ),
        ("", {}, r"is empty"),
        ("id,x,y\n", {}, r"no rows of data"),
        (
            POINTS,
            {"sites": SITES, "distances": LONG + "d,P,1\n"},
            r"distances.csv, row 6, column 'demand_id': 'd' is not the id of a point",
        ),
        (
            POINTS,
            {"sites": SITES, "distances": LONG + "a,P,2\n"},
            r"row 6, .*'a', 'P' is 2 here but 1 in row 2",
        ),
        (
            POINTS,
            {"sites": SITES, "distances": LONG + "a,Q,-2\n"},
            r"row 6, column 'distance': the distance -2 is negative",
        ),
        (
            POINTS,
            {"sites": SITES, "distances": LONG + "a,Q,far\n"},
            r"row 6, column 'distance': 'far' is not a number",
        ),
        (
            POINTS,
            {"sites": SITES, "distances": LONG, "forbid": "P", "transport_cost": 1},
            r"1 point that no site can serve: 'a'",
        ),
    ],
)
def test_errors_say_where_and_what(read, text, more, message):
    with pytest.raises(InputError, match=message):
        read(text, **more)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"demand": [1, -2], "points": [[0, 0], [1, 1]]},
            r"demand\[1\]: the demand -2 is negative",
        ),
        (
            {"demand": [1], "distances": [[0], [1]]},
            r"demand has shape \(1,\), but must have shape \(2\)",
        ),
        ({"distances": [[0, -1]]}, r"distances\[0, 1\]"),
        ({"demand": [1]}, "Give the coordinates"),
        ({"points": [[0, 0]], "transport_cost": float("nan")}, "`transport_cost` must be a number"),
    ],
)
def test_errors_in_arrays(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem.from_arrays(**arguments)


def damaged(data, rng):
    data = bytearray(data)
    scraps = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\0",
        b"\xff",
        b"-",
        b"e999",
        b"nan",
        b" ",
        b"",
        b"[",
        b"null",
    ]
    for _ in range(rng.integers(1, 5)):
        start = rng.integers(len(data) + 1)
        data[start : start + rng.choice([0, 1, 3, 30])] = scraps[rng.integers(len(scraps))]
    return bytes(data)


@pytest.mark.sampled
def test_damaged_files_give_a_problem_or_our_own_error(read, tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    frame().to_parquet(tmp_path / "good.parquet")
    frame().to_excel(tmp_path / "good.xlsx", index=False)
    files = [
        ("p.csv", form if isinstance(form, bytes) else form.encode()) for form in FORMS.values()
    ]
    files += [
        (f"p.{kind}", (tmp_path / f"good.{kind}").read_bytes()) for kind in ("parquet", "xlsx")
    ]
    files += [("p.geojson", geo_frame().to_json().encode())] * 3
    for trial in range(900):
        name, data = files[trial % len(files)]
        try:
            if trial % 3:
                problem = read(damaged(data, rng), name)
            else:
                table = [LONG, ",P,Q\na,1,\nb,2,3\nc,9,4.5\n"][trial % 2]
                problem = read(POINTS, sites=SITES, distances=damaged(table.encode(), rng))
            assert np.isfinite(problem.total_demand)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
