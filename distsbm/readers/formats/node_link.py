"""Node-link JSON, as networkx and D3 write it."""

import json
from dataclasses import replace
from typing import Any

from distsbm.common.wording import parsing
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.graphs import Graph, graph_edges
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File


def json_edges(file: File, options: FileOptions) -> Edges:
    """A link's ends are nodes' ids, or else their positions. Without `directed`, the links decide."""
    with parsing(file.name, "JSON"):
        document = json.loads(file.data)
        links = document.get("links", document.get("edges")) if isinstance(document, dict) else None
        if not isinstance(links, list) or not all(
            isinstance(link, dict) and {"source", "target"} <= link.keys() for link in links
        ):
            catalogue = isinstance(document, dict) and "features" in document
            remedy = (
                "`distsbm quakes` reads a catalogue of earthquakes."
                if catalogue
                else "Export CSV or GraphML."
            )
            raise InputError(f"{file.name} is JSON, but has no `links` with a source and a target. {remedy}")
        nodes = [node if isinstance(node, dict) else {"id": node} for node in document.get("nodes", [])]
        title = next(
            (title for title in ("id", "key", "name") if nodes and all(title in node for node in nodes)), None
        )
        keys = [_key(node[title]) if title else place for place, node in enumerate(nodes)]
        ends = [(_key(link["source"]), _key(link["target"])) for link in links]
        used = {end for pair in ends for end in pair}
        if not used <= set(keys) and used <= set(range(len(keys))):
            ends = [(keys[source], keys[target]) for source, target in ends]
        graph = Graph(file.name, {key: _values(node, title) for key, node in zip(keys, nodes, strict=True)})
        undirected = not document.get("directed")
        graph.links = [
            (*pair, _values(link, "source", "target"), undirected)
            for pair, link in zip(ends, links, strict=True)
        ]
    edges = graph_edges(graph, options)
    return edges if "directed" in document else replace(edges, directed=None)


def _key(value: Any) -> Any:
    """JSON has a list where networkx had a tuple, and D3 may have put the node itself."""
    return (
        tuple(map(_key, value))
        if isinstance(value, list)
        else value["id"]
        if isinstance(value, dict)
        else value
    )


def _values(record: dict[str, Any], *left_out: str | None) -> dict[str, Any]:
    record = record | (record["attributes"] if isinstance(record.get("attributes"), dict) else {})
    return {
        title: value
        for title, value in record.items()
        if title not in left_out and not isinstance(value, dict)
    }
