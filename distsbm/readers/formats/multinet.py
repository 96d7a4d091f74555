"""The .mpx files of multinet and uunet: actors, layers, and the edges in each."""

import csv
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from distsbm.common.wording import listed, parsing, shown
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.graphs import Graph, graph_edges, with_stated_layers
from distsbm.readers.layers import inside_layers
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

Rows = list[tuple[int, list[str]]]

_SECTIONS = (
    *("TYPE", "VERSION", "LAYERS", "ACTORS", "VERTICES", "NODES", "EDGES"),
    *(f"{kind} ATTRIBUTES" for kind in ("ACTOR", "NODE", "VERTEX", "EDGE")),
)
_OLDER_NAMES = {"NODES": "VERTICES"}


def multinet_edges(file: File, options: FileOptions) -> Edges:
    """As in multinet, layers are undirected by default, and an edge that is listed again counts once."""
    sections = _sections(file)
    across = any(cells[0].lower() == "multilayer" for _, cells in sections["TYPE"])
    graph = Graph(file.name, _actors(sections))
    directed = {
        cells[0]
        for _, cells in sections["LAYERS"]
        if "DIRECTED" in map(str.upper, cells[1:]) and (not across or cells[1] == cells[0] or len(cells) == 2)
    }
    titles, seen, lines, inside = _edge_attributes(sections["EDGE ATTRIBUTES"]), set(), [], []
    for number, cells in sections["EDGES"]:
        width = 3 + across
        if len(cells) < width or not all(cells[:width]):
            needs = "two actors, each with its layer" if across else "two actors and a layer"
            raise InputError(f"{file.name}, line {number}: an edge needs {needs}, not {listed(cells)}.")
        source, layer, target, other = cells[:4] if across else (cells[0], cells[2], cells[1], cells[2])
        ends = (source, target) if layer in directed else (min(source, target), max(source, target))
        if (ends, layer, other) not in seen:
            seen.add((ends, layer, other))
            values = _values(titles[layer] * (layer == other) + titles[None], cells[width:])
            graph.links.append((*ends, values | {"layer": layer}, layer not in directed))
            lines.append(number)
            inside.append(layer == other)
    edges = graph_edges(graph, with_stated_layers(options, bool(lines)))
    edges = replace(edges, where=lambda edge: f"{file.name}, line {lines[edge]}")
    return inside_layers(edges, np.array(inside, bool))


def _sections(file: File) -> dict[str, Rows]:
    sections: dict[str, Rows] = defaultdict(list)
    section = "EDGES"
    for number, line in enumerate(file.data.splitlines(), 1):
        text = line.decode().strip()
        if start := re.fullmatch(r"#\s*(TYPE|VERSION|[A-Z ]*[A-Z])\b[\s,]*(.*?)[\s,]*", text, re.I):
            if (section := _OLDER_NAMES.get(start[1].upper(), start[1].upper())) not in _SECTIONS:
                raise InputError(
                    f"{file.name}, line {number}: {shown(text)} is not a section of an .mpx file."
                )
            text = start[2]
        if text.strip(",") and not text.startswith("--"):
            with parsing(file.name, "mpx"):
                cells = next(csv.reader([text], skipinitialspace=True))
            sections[section].append((number, [cell.strip() for cell in cells]))
    return sections


def _actors(sections: dict[str, Rows]) -> dict[str, dict[str, str]]:
    titles = [cells[0] for _, cells in sections["ACTOR ATTRIBUTES"]]
    in_layers: dict[str, dict[str, str]] = {cells[0]: {} for _, cells in sections["VERTICES"]}
    return in_layers | {cells[0]: _values(titles, cells[1:]) for _, cells in sections["ACTORS"]}


def _edge_attributes(rows: Rows) -> dict[str | None, list[str]]:
    """The titles of each layer's own, and under None those of all layers."""
    titles: dict[str | None, list[str]] = defaultdict(list)
    for _, cells in rows:
        if len(cells) > 1 and len(set(cells[:-2])) <= 1:
            titles[cells[0] if len(cells) > 2 else None].append(cells[-2])
    return titles


def _values(titles: list[str], cells: list[str]) -> dict[str, str]:
    return {title: cell for title, cell in zip(titles, cells, strict=False) if cell not in ("", "NA")}
