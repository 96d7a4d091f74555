"""GML, through networkx's parser."""

import re

from distsbm.common.wording import parsing
from distsbm.readers.edges import Edges
from distsbm.readers.formats.detect import GML_START
from distsbm.readers.graphs import Graph, graph_edges
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

_UNDERSCORED = "distsbmKey"
"""networkx takes no key that starts with an underscore, so this goes in front of one."""
_TOKENS = re.compile(
    r'"[^"]*"|#.*|\b(directed|multigraph)\s+(\d+)|(?<=\s)([+-]?\d+)([eE][+-]?\d+)\b|(?<![\w.])(_\w*)'
)


def gml_edges(file: File, options: FileOptions) -> Edges:
    """Every file is parsed as a directed multigraph, which keeps each edge as it was written."""
    import networkx

    stated: dict[str, str] = {}

    def tidied(token: re.Match[str]) -> str:
        if token[1]:
            stated.setdefault(token[1], token[2])
            return ""
        if token[5]:
            return _UNDERSCORED + token[5]
        if token[3]:  # networkx needs the point in 1e3
            return f"{token[3]}.0{token[4]}"
        return "" if token[0].startswith("#") else token[0].replace("\n", " ")

    text = _TOKENS.sub(tidied, "\n".join(file.data.decode().splitlines()))
    if start := GML_START.match(text):
        text = f"{start[0]} directed 1 multigraph 1 {text[start.end() :]}"
    with parsing(file.name, "GML"):
        parsed = networkx.parse_gml(text, label=None)
    undirected = stated.get("directed", "0") == "0"
    nodes = {
        key: {
            title.removeprefix(_UNDERSCORED): value
            for title, value in values.items()
            if not isinstance(value, dict)
        }
        for key, values in parsed.nodes(data=True)
    }
    links = [(source, target, values, undirected) for source, target, values in parsed.edges(data=True)]
    graph = Graph(file.name, nodes, links)
    return graph_edges(graph, options, "label" if graph.labels("label") else "name")
