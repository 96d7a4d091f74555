"""GraphML and GEXF.

They are walked here, and not by networkx, which refuses mixed directions, overwrites edges that share an
id, and forgets in which direction an undirected edge was written.
"""

from typing import Any
from xml.etree.ElementTree import Element

from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.graphs import Changing, Graph, chosen_graph, graph_edges
from distsbm.readers.markup import records
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File


def graphml_edges(file: File, options: FileOptions) -> Edges:
    graphs: list[tuple[str, Graph]] = []
    titles: dict[str | None, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    graph, undirected, open_nodes = Graph(file.name), True, list[Element]()
    for element in records(file, "GraphML", ("key", "node", "edge", "hyperedge"), openings=("graph", "node")):
        if element.tag == "node" and element not in open_nodes[-1:]:
            open_nodes.append(element)
            continue
        if element.tag == "hyperedge":
            raise InputError(f"{file.name} has hyperedges, which a block model cannot describe.")
        if element.tag == "graph":
            if not open_nodes:  # a graph inside a node is a group of the same network
                graph, undirected = Graph(file.name), element.get("edgedefault") != "directed"
                graphs.append((element.get("id", ""), graph))
        elif element.tag == "key":
            title = titles[element.get("id")] = element.get("attr.name") or element.get("id", "")
            for kind in defaults:
                if element.get("for", "all") in (kind, "all") and (default := _text(element.find("default"))):
                    defaults[kind][title] = default
        else:
            values = {
                titles.get(data.get("key"), data.get("key", "")): _text(data)
                for data in element.findall("data")
            }
            values = defaults[element.tag] | {title: value for title, value in values.items() if value}
            stated, open_nodes = element.get("directed"), open_nodes[: -1 if element.tag == "node" else None]
            _add(graph, element, values, undirected if stated is None else stated in ("false", "0"))
    graph = (
        graphs[chosen_graph(file.name, [title for title, _ in graphs], options.graph)][1] if graphs else graph
    )
    generated_ids = all(key == f"n{index}" for index, key in enumerate(graph.nodes))  # as igraph writes them
    return graph_edges(graph, options, "name" if generated_ids else None)


def gexf_edges(file: File, options: FileOptions) -> Edges:
    graph = Graph(file.name)
    titles: dict[str, dict[str | None, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    direction = "undirected"
    for element in records(file, "GEXF", ("attributes", "node", "edge"), openings=("graph",)):
        if element.tag == "graph":
            direction = element.get("defaultedgetype", direction)
        elif element.tag == "attributes":
            kind = "edge" if element.get("class") == "edge" else "node"
            for attribute in element.findall("attribute"):
                title = titles[kind][attribute.get("id")] = attribute.get("title") or attribute.get("id", "")
                if default := _text(attribute.find("default")):
                    defaults[kind][title] = default
        else:
            values = defaults[element.tag] | {
                key: element.get(key) for key in ("label", "weight") if element.get(key)
            }
            own: dict[str, Any] = {}
            for value in element.iterfind("attvalues/attvalue"):
                key, text = value.get("for") or value.get("id", ""), value.get("value") or None
                title = titles[element.tag].get(key, key)
                changes = element.tag == "edge" and (
                    own.get(title, text) != text or isinstance(own.get(title), Changing)
                )
                own[title] = Changing(text) if changes else text
            values |= own
            _add(graph, element, values, element.get("type", direction).lower() != "directed")
    chosen_graph(file.name, [""], options.graph)
    return graph_edges(graph, options)


def _text(element: Element | None) -> str:
    """The value in an element; nothing for one that holds drawing instructions."""
    return "" if element is None or len(element) else (element.text or "").strip()


def _add(graph: Graph, element: Element, values: dict[str, Any], undirected: bool) -> None:
    needed = ("id",) if element.tag == "node" else ("source", "target")
    keys = [element.get(attribute, "").strip() for attribute in needed]
    if not all(keys):
        number = len(graph.nodes if element.tag == "node" else graph.links) + 1
        raise InputError(f"{graph.origin}: {element.tag} number {number} has no {needed[keys.index('')]}.")
    if element.tag == "node":
        graph.nodes.setdefault(keys[0], {}).update(values)
    else:
        graph.links.append((keys[0], keys[1], values, undirected))
