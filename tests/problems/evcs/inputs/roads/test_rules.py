"""One street in each format, with one rule for who may drive it and which way."""

import json

import pandas as pd
import pytest

from moteo_bench.problems.evcs.inputs.roads.read import read_roads

# The street runs from node 1 to node 2. A two-way road by node 3 joins them too.
POINTS = {1: (11.0, 48.0), 2: (11.01, 48.0), 3: (11.005, 48.01), 4: (10.99, 48.0), 5: (11.02, 48.0)}
OTHERS = [(1, 3), (3, 2), (4, 1), (2, 5)]
BOTH, FORWARD, CLOSED = (True, True), (True, False), (False, False)
STREETS = [
    ({}, BOTH),
    ({"motor_vehicle": "no"}, CLOSED),
    ({"motorcar": "no", "motor_vehicle": "yes"}, CLOSED),
    ({"vehicle": "no", "access": "yes"}, CLOSED),
    ({"access": "private"}, CLOSED),
    ({"access": "no", "motor_vehicle": "destination"}, BOTH),
    ({"highway": "service", "service": "emergency_access"}, CLOSED),
    ({"highway": "footway", "access": "yes"}, CLOSED),
    ({"highway": "track", "motorcar": "yes"}, BOTH),
    ({"highway": "motorway"}, FORWARD),
    ({"junction": "roundabout"}, FORWARD),
    ({"junction": "roundabout", "oneway": "no"}, BOTH),
    ({"highway": "motorway", "oneway": "-1"}, FORWARD[::-1]),
]


def osm(ways):
    pytest.importorskip("osmnx")
    nodes = "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in POINTS.items())
    lines = (
        f'<way id="{i}"><nd ref="{a}"/><nd ref="{b}"/>'
        + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
        for i, (a, b, tags) in enumerate(ways, 1)
    )
    return f'<osm version="0.6">{nodes}{"</way>".join(lines)}</way></osm>', "roads.osm"


def geojson(ways):
    pytest.importorskip("geopandas")
    features = [
        {
            "type": "Feature",
            "properties": tags,
            "geometry": {"type": "LineString", "coordinates": [POINTS[a], POINTS[b]]},
        }
        for a, b, tags in ways
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}), "roads.geojson"


def links(ways):
    rows = [
        {"from_node_id": a, "to_node_id": b, "length_m": 745 if (a, b) == (1, 2) else 1200} | tags
        for a, b, tags in ways
    ]
    return pd.DataFrame(rows).to_csv(index=False), "link.csv"


def directions(roads):
    """The street is the one edge of 745 m whose ends both have other edges."""
    short = [
        tuple(edge) for edge, km in zip(roads.edges.tolist(), roads.length_km, strict=True) if 0.7 < km < 0.8
    ]
    place = roads.xy[:, 0] if roads.xy is not None else [POINTS[int(name)][0] for name in roads.node_ids]
    found = {(round(place[a], 3), round(place[b], 3)) for a, b in short}
    return (11.0, 11.01) in found, (11.01, 11.0) in found


@pytest.mark.parametrize("form", [osm, geojson, links])
def test_every_format_follows_the_same_tags(write, form):
    for tags, expected in STREETS:
        road = {"highway": "residential"}
        ways = [(1, 2, road | tags), *((a, b, road) for a, b in OTHERS)]
        assert directions(read_roads(write(*form(ways)))) == expected, tags


@pytest.mark.parametrize(
    ("uses", "expected"),
    [("walk, cargo_bike", CLOSED), ("bike;auto", BOTH), ("HOV2", BOTH), ("cable_car", CLOSED)],
)
def test_allowed_uses_are_whole_words(write, uses, expected):
    ways = [(1, 2, {"allowed_uses": uses}), *((a, b, {}) for a, b in OTHERS)]
    assert directions(read_roads(write(*links(ways)))) == expected
