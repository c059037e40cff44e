"""Ramps, GMNS, lines on a map, and feeders in another projection."""

import bz2
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.case import load_case
from moteo_bench.problems.evcs.inputs.roads import graphml, map_lines
from moteo_bench.problems.evcs.inputs.roads.read import read_roads, road_files
from moteo_bench.problems.evcs.reading import reading
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.traffic.roads import distances_km

geopandas, pyproj = pytest.importorskip("geopandas"), pytest.importorskip("pyproj")

# A street from west to east, a one-way loop north of it, a side street that ends on it, a bridge and a path.
W, M, E, N, S = (9.00, 48.0), (9.01, 48.0), (9.02, 48.0), (9.02, 48.01), (9.005, 47.99)
LINES = [
    ([W, M, E], {"highway": "primary"}),
    ([E, N, M], {"highway": "residential", "oneway": "yes"}),
    ([S, (9.005, 48.0)], {"highway": "residential"}),
    ([S, (9.002, 48.004)], {"highway": "residential"}),
    ([W, N], {"highway": "footway"}),
    ([N, (9.02, 48.02)], {"highway": "service"}),
]


def km(*points):
    return pyproj.Geod(ellps="WGS84").line_length(*zip(*points, strict=True)) / 1e3


def drive_km(roads, start, end):
    degrees = pyproj.Transformer.from_crs(roads.crs, 4326, always_xy=True).transform(*roads.xy.T)
    a, b = (np.linalg.norm(np.column_stack(degrees) - point, axis=1).argmin() for point in (start, end))
    return pytest.approx(distances_km(roads, np.array([b]))[0, a], rel=4e-3)


@pytest.fixture
def geojson(write):
    features = [
        {"type": "Feature", "properties": tags, "geometry": {"type": "LineString", "coordinates": points}}
        for points, tags in LINES
    ]
    return write(json.dumps({"type": "FeatureCollection", "features": features}), "roads.geojson")


def test_zones_behind_one_way_ramps_are_kept(write, ieee33):
    links = ["1 7", "7 4", "5 8", "8 1", "4 5", "5 4", "5 6", "6 5", "2 6", "6 3"]
    path = write("<FIRST THRU NODE> 4\n" + "".join(f"{link} 9 2 ;\n" for link in links), "a_net.tntp")
    write("Origin 1\n2 : 70;\nOrigin 2\n1 : 25;\nOrigin 3\n1 : 5;\n", "a_trips.tntp")
    case = load_case(Settings(feeder=ieee33, roads=path, road_unit="km"))
    roads = case.roads
    assert [roads.node_ids[i] for i in case.origin_node] == ["1", "2"]
    assert case.origin_share == pytest.approx([70 / 95, 25 / 95])
    assert sorted(roads.node_ids[i] for i in case.sites.node) == ["4", "5", "6"]
    assert case.distance_km.max() == pytest.approx(8)
    assert (5, "trips") in [(part.count, part.what) for part in case.reading.left_out]


def test_shared_cases(shared):
    ramps = read_roads(shared / "cases/roads/ramps_net.tntp", "km")
    assert ramps.demand[ramps.node_ids.index("1")] / ramps.demand.sum() == 0.9
    assert read_roads(shared / "cases/roads/link.csv", "m").length_km.tolist() == [0.1, 0.1]


def test_a_gmns_folder(write, tmp_path, pasted):
    links = "link_id,from_node_id,to_node_id,length,allowed_uses\n1,1,2,2500,\n2,2,1,2500,auto\n"
    write(links + "3,2,3,2450,all\n4,3,1,5000,auto;bike\n5,1,3,9,walk\n6,3,4,900,\n", "link.csv")
    write("node_id,x_coord,y_coord,zone_id\n1,9,48,7\n2,9.01,48,7\n3,9.02,48,8\n4,9.0236,48,8\n", "node.csv")
    write("o_zone_id,d_zone_id,volume\n7,8,30\n8,7,10\n", "demand.csv")
    write("dataset_name,long_length\ntown,mile\n", "config.csv")
    with pytest.raises(InputError, match="gives lengths in mile") as refused:
        read_roads(tmp_path)
    roads = read_roads(tmp_path, pasted(refused.value)["road_unit"])
    assert [file.stem for file in road_files(tmp_path)] == ["link", "node", "config", "demand"]
    assert distances_km(roads, np.array([1]))[0] == pytest.approx(np.array([2500, 0, 7500]) * 0.0003048)
    assert roads.demand.tolist() == [15, 15, 10]


@pytest.mark.parametrize(("name", "crs"), [("roads.geojson", 0), ("roads.gpkg", 3857), ("roads.shp", 25832)])
def test_lines_on_a_map_meet_where_they_touch(geojson, tmp_path, name, crs):
    if crs:
        geopandas.read_file(geojson).to_crs(crs).to_file(tmp_path / name)
    roads = read_roads(tmp_path / name)
    assert drive_km(roads, W, E) == km(W, E) == drive_km(roads, E, W)
    assert drive_km(roads, S, W) == km(S, (9.005, 48.0), W)
    assert len(road_files(tmp_path / name)) == (5 if name.endswith("shp") else 1)
    assert "(1 places)" in roads.notes[0] and "left out: 1, not public roads for cars" in " ".join(
        roads.notes
    )
    assert drive_km(roads, E, N) == km(E, N) and drive_km(roads, N, E) == km(N, M, E)


def test_crossings_can_be_joined(geojson):
    with reading({"roads": {"crossings": "join"}}):
        assert drive_km(read_roads(geojson), S, W) == km(S, (9.005 - 0.003 / 1.4, 48.0), W)


def test_a_shapefile_without_its_projection_needs_the_key(geojson, tmp_path):
    geopandas.read_file(geojson).to_crs(25832).to_file(path := tmp_path / "roads.shp")
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"problem\.road_crs"):
        read_roads(path)
    assert drive_km(read_roads(path, crs=25832), W, E) == km(W, E)


def test_openstreetmap_xml(tmp_path):
    pytest.importorskip("osmnx")
    points = [W, M, E, N]
    text = "".join(f'<node id="{i + 1}" lon="{x}" lat="{y}"/>' for i, (x, y) in enumerate(points))
    for number, (line, tags) in enumerate([LINES[0], LINES[1], LINES[4]]):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{points.index(p) + 1}"/>' for p in line)
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    (path := tmp_path / "town.osm.bz2").write_bytes(bz2.compress(f"<osm>{text}</osm>".encode()))
    roads = read_roads(path)
    assert roads.node_ids == ("1", "2", "3") and drive_km(roads, W, E) == km(W, E)


def test_a_feeder_in_another_projection_is_not_joined_by_number(geojson, ieee33, pasted, write):
    degrees = np.tile([9.04, 48.03], (33, 1))
    degrees[[4, 9]] = W, E
    feeder = replace(ieee33, xy=np.column_stack(pyproj.Proj(32632)(*degrees.T)))
    with pytest.raises(InputError, match="may be in EPSG:32632") as refused:
        load_case(Settings(feeder=feeder, roads=geojson))
    case = load_case(Settings(feeder=feeder, roads=geojson, **pasted(refused.value)))
    assert case.feeder.xy == pytest.approx(degrees) and sorted(case.sites.bus) == [4, 9]
    assert case.roads.xy[case.sites.node] == pytest.approx(degrees[case.sites.bus])
    by_number = load_case(Settings(feeder=feeder, roads=geojson, feeder_crs="none"))
    assert "same number" in " ".join(by_number.notes)
    case = load_case(Settings(feeder=ieee33, roads=geojson, sites=write("bus,lat,lon\n3,48.001,9.02\n")))
    assert case.roads.xy[case.sites.node[0]] == pytest.approx(E)


def test_one_refusal_names_the_faults_of_feeder_and_roads(write):
    with pytest.raises(InputError, match=r"(?s)2 things are wrong.*no feeder file.*road_unit=UNIT$"):
        load_case(Settings(feeder="lost.json", roads=write("from,to,length\n1,2,350\n")))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("town.net.xml", "<net/>", "SUMO.*net2geojson"),
        ("town.xml", '<?xml version="1.0"?>\n<net version="1.9">', "SUMO.*net2geojson"),
        ("town.osm.pbf", "x", "osmium"),
        ("town.gpkg", "<OGRVRTDataSource/>", "not what its name says"),
        ("town.geojson", '{"features": []}', "no lines|cannot be read"),
    ],
)
def test_other_files_are_named(write, name, text, message):
    with pytest.raises(InputError, match=message):
        read_roads(write(text, name))


def test_size_limits_come_before_parsing(write, monkeypatch):
    monkeypatch.setattr(map_lines, "MAX_EDGES", 2)
    monkeypatch.setattr(graphml, "MAX_EDGES", 2)
    for text, name in (('"Feature" ' * 3, "a.geojson"), ("<edge " * 3, "a.graphml")):
        with pytest.raises(InputError, match="more than 2"):
            read_roads(write(text, name))


def test_a_missing_extra_is_named(geojson, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(InputError, match=r'pip install "\.\[geo\]"'):
        read_roads(geojson)
