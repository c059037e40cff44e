from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.roads.read import read_roads, road_files
from moteo_bench.problems.evcs.inputs.roads.sites import read_sites, tie_sites

# Zone 1 hangs on node 2. Node 5 is reached only through the zone, so no route can use it.
NET = """<NUMBER OF LINKS> 8
<FIRST THRU NODE> 2
<END OF METADATA>
~ init term capacity length time ;
1 2 9 0 1 ;\n2 1 9 0 1 ;\n2 3 9 0.70 1 ;\n3 2 9 0.70 1 ;
3 4 9 1.45 1 ;\n4 3 9 1.45 1 ;\n1 5 9 1 1 ;\n5 1 9 1 1 ;
"""
NODES = "Node X Y ;\n1 100 30 ;\n2 100 30 ;\n3 100 30.01 ;\n4 100 30.03 ;\n5 100 29.986 ;\n"


def lengths(roads):
    pairs = zip(roads.edges, roads.length_km, strict=True)
    return {(roads.node_ids[a], roads.node_ids[b]): pytest.approx(km) for (a, b), km in pairs}


def test_an_edge_list_is_two_way_unless_marked(write):
    rows = "A,B,500,\nB,C,700,yes\nA,C,900,-1\nB,A,600,no\nA,B,800,\nC,D,100,1\n"
    roads = read_roads(write("From,To,Length (m),Oneway\n" + rows))
    assert lengths(roads) == {("A", "B"): 0.5, ("B", "A"): 0.6, ("B", "C"): 0.7, ("C", "A"): 0.9}
    assert "from the other 3 (D)." in roads.notes[0]


def test_the_unit_comes_from_the_column_or_the_key(write):
    path = write("u,v,length\n1,2.0,2\n")
    assert lengths(read_roads(path, "Miles")) == {("1", "2"): 3.218688, ("2", "1"): 3.218688}
    for text, unit, message in [
        ("u,v,length\n1,2,2\n", None, "column 'length': it has no unit"),
        ("u,v,length_km\n1,2,2\n", "m", "in km, but problem.road_unit is m"),
        ("u,v,length_km\n1,2,2\n", "leagues", "Choose km, m, mi or ft"),
        ("u,v,length_km\n1,2,-2\n", None, "row 2, column 'length_km'"),
        ("u,v,length_km\n1,2,850\n", None, "850 km long"),
        ("u,v,length_km,one_way\n1,2,1,1\n", None, "no two nodes reach each other"),
    ]:
        with pytest.raises(InputError, match=message):
            read_roads(write(text), unit)


def test_tntp_with_zones_trips_and_coordinates(write):
    path = write(NET, "a_net.tntp")
    with pytest.raises(InputError, match=r"(?s)may be km or mi.*problem\.road_unit=UNIT$"):
        read_roads(path)
    write("Origin 1\n 3 : 10.0; 4 : 5;\nOrigin 4\n1:2.5;", "a_trips.tntp")
    write(NODES, "a_node.tntp")
    roads = read_roads(path)
    assert [file.name for file in road_files(path)] == ["a_net.tntp", "a_trips.tntp", "a_node.tntp"]
    assert roads.node_ids == ("1", "2", "3", "4")
    assert roads.through.tolist() == [False, True, True, True]
    assert roads.demand.tolist() == [15, 0, 0, 2.5]
    assert lengths(roads)["2", "3"] == 0.7 * 1.609344 and "taken as mi" in roads.notes[0]
    assert (
        lengths(read_roads(write(NET.replace("length", "Length (ft)"), "b_net.tntp")))["2", "3"] == 0.00021336
    )
    with pytest.raises(InputError, match="holds 7 links"):
        read_roads(write(NET.replace("5 1 9 1 1 ;", ""), "c_net.tntp"), "km")


def test_ieee33_and_sioux_falls_need_no_other_file(shared, ieee33):
    path = shared / "data/roads/SiouxFalls_net.tntp"
    roads = read_roads(path)
    assert (len(roads.node_ids), len(roads.edges), roads.demand.sum()) == (24, 76, 360_600)
    (lon1, lat1), (lon2, lat2) = np.radians(roads.xy[:2])
    arc = np.arccos(np.sin(lat1) * np.sin(lat2) + np.cos(lat1) * np.cos(lat2) * np.cos(lon2 - lon1))
    assert roads.length_km[0] == pytest.approx(6371 * arc, rel=2e-3) and "straight lines" in roads.notes[0]
    assert lengths(read_roads(path, "km"))["1", "2"] == 6
    sites = tie_sites(ieee33, roads)
    assert (
        ieee33.bus_ids[sites.bus].tolist() == [int(roads.node_ids[n]) for n in sites.node] == [*range(2, 25)]
    )


def test_a_drawing_s_coordinates_are_not_taken_for_degrees(shared):
    path = shared / "data/roads/friedrichshain-center_net.tntp"
    with pytest.raises(InputError, match="road_unit"):
        read_roads(path)
    assert read_roads(path, "m").demand.sum() == pytest.approx(11_205.1)


def test_osmnx_graphml_matches_networkx(shared):
    path = shared / "data/roads/piedmont.graphml"
    graph, roads = nx.read_graphml(path, force_multigraph=True), read_roads(path)
    assert set(roads.node_ids) == max(nx.strongly_connected_components(graph), key=len)
    for (a, b), km in lengths(roads).items():
        assert km == min(float(edge["length"]) for edge in graph[a][b].values()) / 1e3


def test_other_graphml_needs_a_unit(tmp_path, write):
    nx.write_graphml(nx.Graph([(1, 2, {"length": 300})]), tmp_path / "a.graphml")
    assert lengths(read_roads(tmp_path / "a.graphml", "m")) == {("1", "2"): 0.3, ("2", "1"): 0.3}
    with pytest.raises(InputError, match="road_unit"):
        read_roads(tmp_path / "a.graphml")
    with pytest.raises(InputError, match="not valid GraphML"):
        read_roads(write("<graphml><graph", "b.graphml"))


@pytest.fixture
def street(write):
    header = "from,to,length_km,from_lon,from_lat,to_lon,to_lat\n"
    return read_roads(write(header + "a,b,1.1,100,30,100,30.01\nb,c,1.1,100,30.01,100,30.02\n", "roads.csv"))


def test_sites_from_a_table(write, ieee33, street):
    path = write("Bus;Road node;Land price (¥/m²)\n18;c;2500,5\n2;a;\n")
    sites = read_sites(path, ieee33, street)
    assert (sites.bus.tolist(), sites.node.tolist()) == ([17, 1], [2, 0])
    np.testing.assert_array_equal(sites.land_cny_m2, [2500.5, np.nan])
    assert read_sites(path, ieee33, None).node.tolist() == [17, 1]
    for text, message in [
        ("bus,node\n1,a\n", "row 2.*slack"),
        ("bus,node\n34,a\n", "row 2.*not a supplied bus"),
        ("bus,node\n2,a\n2,b\n", "row 3.*repeats"),
        ("bus,node\n2,z\n", "row 2, column 'node'"),
        ("bus,node,land_eur_m2\n2,a,5\n", "in CNY"),
    ]:
        with pytest.raises(InputError, match=message):
            read_sites(write(text), ieee33, street)


def test_sites_from_shared_coordinates(ieee33, street):
    xy = np.tile([100.2, 30.0], (33, 1))
    xy[[0, 4, 9]] = [100, 30], [100.001, 30.021], [100, 30.009]
    sites = tie_sites(replace(ieee33, xy=xy), street)
    assert (sites.bus.tolist(), sites.node.tolist()) == ([4, 9], [2, 1])
    with pytest.raises(InputError, match=r"problem\.sites"):
        tie_sites(replace(ieee33, xy=xy - 50), street)
