"""OpenStreetMap files as servers and editors write them."""

import re
from pathlib import Path

import osmium
import pytest
from open_data import degrees, write_osm
from road_maps import DETOUR, DIRECT, in_an_empty_folder, trip, warnings  # noqa: F401

from gpu_mclp import InputError, ReadOptions

ROADS = [DETOUR, (DIRECT, {})]
TIMED_OUT = "<remark> runtime error: Query timed out in line 3. </remark>"


def write_xml(body, encoding="utf-8"):
    Path("r.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{body}</osm>', encoding)
    return "r.osm"


def at(place):
    return 'lon="{:.7f}" lat="{:.7f}"'.format(*degrees(*place))


def out_geom(has_ids):
    ids, text = {}, ""
    for number, (vertices, _) in enumerate(ROADS, 1):
        text += f'<way id="{number}"><bounds minlat="0" minlon="10" maxlat="1" maxlon="11"/>'
        for vertex in vertices:
            ref = f'ref="{ids.setdefault(vertex, len(ids) + 1)}"' if has_ids else ""
            text += f"<nd {ref} {at(vertex)}/>"
        text += '<tag k="highway" v="residential"/></way>'
    return text


@pytest.mark.parametrize("has_ids", [True, False])
def test_ways_that_carry_their_places(has_ids):
    member = f'<member type="way" ref="1" role=""><nd {at((0, 0))}/></member>'
    body = f'{out_geom(has_ids)}<relation id="1">{member}</relation>'
    assert trip(write_xml(body), (1, 0)) == 2 and not warnings("r.osm")
    assert trip(write_xml(body, "utf-16"), (1, 0)) == 2
    bollard = f'<node id="5" {at((0, 0.5))}><tag k="barrier" v="bollard"/></node>'
    assert trip(write_xml(bollard + body)) == 5


def test_a_pbf_with_locations_on_ways():
    target = osmium.io.File("r.pbf", "pbf,locations_on_ways=true")
    with osmium.SimpleWriter(target) as writer:
        for item in osmium.FileProcessor(write_osm("r.osm", ROADS)).with_locations():
            if item.is_way():
                writer.add_way(item)
    assert trip("r.pbf", (1, 0)) == 2


def test_a_way_that_was_deleted_in_an_editor_is_gone():
    text = Path(write_osm("r.osm", ROADS)).read_text()
    Path("r.osm").write_text(text.replace('<way id="2"', "<way id='2' action='delete'"))
    assert trip("r.osm") == 5


def test_missing_nodes_are_reported():
    text = Path(write_osm("r.osm", ROADS)).read_text()
    Path("r.osm").write_text(re.sub(r'<node id="5".*/>', "", text))
    assert "lacks their nodes: 1 way of 2" in warnings("r.osm")
    Path("r.osm").write_text(re.sub(r"<node .*/>", "", text))
    with pytest.raises(InputError, match="not their nodes"):
        trip("r.osm")


def test_a_download_that_the_server_cut_off_is_reported():
    assert "Query timed out" in warnings(write_xml(out_geom(True) + TIMED_OUT))
    with pytest.raises(InputError, match="download is incomplete"):
        trip(write_xml(TIMED_OUT))


def test_overpass_json_is_named():
    Path("r.json").write_text('{"version": 0.6, "osm3s": {}, "elements": []}')
    with pytest.raises(InputError, match="out:xml"):
        trip("r.json")


@pytest.mark.parametrize("option", ["road_class_col", "road_speed_col", "roads_sheet"])
def test_the_flags_of_a_layer_are_refused(option):
    with pytest.raises(InputError, match=f"{option}.*Leave it out"):
        trip(ROADS, options=ReadOptions(**{option: "lines"}))


def test_speeds_that_change_nothing_are_reported():
    assert "nothing for 'primary'" in warnings(ROADS, speeds="primary=50,residential=20")
    assert "is a length" in warnings(ROADS, speeds="residential=20", unit="km")
    assert not warnings([DETOUR, (DIRECT, {"highway": "track"})], speeds="track=0", unit="km")


def test_xml_in_the_code_page_that_it_declares():
    head = '<?xml version="1.0" encoding="cp1252"?><osm version="0.6" generator="é€">'
    Path("r.osm").write_text(f"{head}{out_geom(True)}</osm>", "cp1252")
    assert trip("r.osm") == 1
