"""The roads for cars in an OpenStreetMap XML file, through OSMnx."""

import io
import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, ParseError, SubElement, iterparse

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.roads._rules import implies_one_way, is_open_to_cars
from moteo_bench.problems.evcs.inputs.roads.graphml import graph_roads
from moteo_bench.problems.evcs.inputs.roads.projections import geo_library
from moteo_bench.problems.evcs.inputs.tables.files import read_text
from moteo_bench.problems.evcs.traffic.roads import Roads

MAX_BYTES = 100_000_000  # unpacked


def read_osm(path: Path) -> Roads:
    text, osmnx = read_text(path, MAX_BYTES), geo_library("osmnx")
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which are not read. Export it again.")
    with tempfile.TemporaryDirectory() as folder:
        try:
            _roads_for_cars(text, path).write(plain := Path(folder) / "roads.osm", encoding="utf-8")
            graph = osmnx.graph_from_xml(plain, simplify=False, retain_all=True)
        except InputError:
            raise
        except (ParseError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} cannot be read as OpenStreetMap XML: {str(error)[:200].rstrip('.')}. "
                "Export it again, with whole ways."
            ) from None
    return graph_roads(osmnx.simplify_graph(graph), path, None)


def _roads_for_cars(text: str, path: Path) -> ElementTree:
    """The open ways, each with its direction as its only tag, and their nodes. OSMnx knows fewer tags."""
    points, ways, n_closed = {}, [], 0
    for _, element in iterparse(io.StringIO(text)):
        if element.tag == "node":
            points[element.attrib["id"]] = {name: element.get(name, "") for name in ("id", "lat", "lon")}
        elif element.tag == "way":
            tags = {tag.get("k", ""): tag.get("v", "").lower() for tag in element.iter("tag")}
            if "highway" in tags and is_open_to_cars(tags):
                ways.append(way := Element("way", id=element.attrib["id"]))
                way.extend(element.iter("nd"))
                SubElement(way, "tag", k="oneway", v=tags.get("oneway") or "yes" * implies_one_way(tags))
            else:
                n_closed += 1
        if element.tag in ("node", "way", "relation"):
            element.clear()
    if not ways:
        raise InputError(f"{path} holds no road for cars. Export an area with its highways.")
    omitted("roads", path, n_closed, "ways", "not public roads for cars")
    used = {node.get("ref") for way in ways for node in way.iter("nd")}
    root = Element("osm", version="0.6")
    root.extend([*(Element("node", point) for name, point in points.items() if name in used), *ways])
    return ElementTree(root)
