"""The streets in a GraphML file.

Values are read as text whatever type the file declares: OSMnx's and networkx's own readers stop at a count saved as
"3.0" or a flag saved as "yes", and merge parallel edges that share an id.
"""

from engine import limits
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import OSM_CREDIT, Mode, Streets
from engine.readers import xml_files
from engine.readers.streets import street_tags
from engine.readers.streets.graphs import GraphParts, streets_from_parts

_KEPT = frozenset(
    {"crs", "x", "y", "lon", "lng", "longitude", "lat", "latitude"}
    | {"geometry", "name", "length", "from", *street_tags.WAY_KEYS}
)


class _Reader:
    """Collects nodes and edges as the XML streams past."""

    def __init__(self) -> None:
        self.graph: dict[str, str] = {}
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[tuple[str, str, bool, dict[str, str]]] = []
        self.names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._owners = [self.graph]
        self._key = self._domain = ""
        self._directed = False

    def start(self, element: str, attributes: dict[str, str]) -> None:
        def required(name: str) -> str:
            if name not in attributes:
                raise InputError(f"a <{element}> element has no {name}.")
            return attributes[name]

        if element == "data":
            self._key = self.names.get(required("key"), attributes["key"])
        elif element == "node":
            self._owners.append(self.nodes.setdefault(required("id"), dict(self._defaults["node"])))
            limits.check("The number of nodes", len(self.nodes), limits.NODES)
        elif element == "edge":
            directed = attributes["directed"] in ("true", "1") if "directed" in attributes else self._directed
            self._owners.append(dict(self._defaults["edge"]))
            self.edges.append((required("source"), required("target"), directed, self._owners[-1]))
            limits.check("The number of edges", len(self.edges), 2 * limits.EDGES)
        elif element == "key":
            self._key = self.names[required("id")] = attributes.get("attr.name", required("id")).strip().lower()
            self._domain = attributes.get("for", "all")
        elif element == "graph":
            self._directed = attributes.get("edgedefault") == "directed"

    def end(self, element: str, text: str) -> None:
        if element in ("node", "edge"):
            self._owners.pop()
        elif element == "data" and self._key in _KEPT:
            self._owners[-1][self._key] = text
        elif element == "default" and self._key in _KEPT:
            for domain, defaults in self._defaults.items():
                if self._domain in (domain, "all"):
                    defaults[self._key] = text


def read_graphml(xml: bytes, mode: Mode, crs: str | None, area: Area | None, notes: list[str]) -> Streets:
    """The streets of a graph saved by any version of OSMnx, or by networkx or a graph editor. `xml` is in UTF-8."""
    reader = _Reader()
    xml_files.scan(xml, reader.start, reader.end)
    edges = [(source, target, tags) for source, target, _, tags in reader.edges]
    if any_directed := any(directed for _, _, directed, _ in reader.edges):
        edges += [(target, source, tags) for source, target, directed, tags in reader.edges if not directed]
    credit = OSM_CREDIT if "osmid" in reader.names.values() else ""
    graph = GraphParts(reader.graph, reader.nodes, edges, any_directed)
    return streets_from_parts(graph, mode, crs, credit, area, notes)
