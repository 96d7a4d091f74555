"""Infomap's kind of Pajek: `*Links`, `*Bipartite`, `*Intra`, `*Inter` and `*Multilayer`.

Vertices may have any numbers, and need not be declared. Only `*Arcs` states a direction.
"""

import re
from dataclasses import replace

import numpy as np

from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.graphs import Graph, graph_edges, with_stated_layers
from distsbm.readers.layers import inside_layers
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

_WORDS = re.compile(r'"([^"]*)"|(\S+)')
_FIELDS = {
    **dict.fromkeys(("*links", "*edges", "*arcs", "*bipartite"), ("source", "target")),
    **dict.fromkeys(("*multilayer", "*multiplex"), ("layer", "source", "other layer", "target")),
    "*intra": ("layer", "source", "target"),
    "*inter": ("layer", "source", "other layer"),
}


def infomap_edges(file: File, options: FileOptions) -> Edges:
    graph, lines, inside = Graph(file.name), list[int](), list[bool]()
    sections, first_feature = ["*links"], None
    for number, line in enumerate(file.data.splitlines(), 1):
        words = [quoted or bare for quoted, bare in _WORDS.findall(line.decode())]
        where = f"{file.name}, line {number}"
        if not words or words[0].startswith(("#", "%")):
            continue
        if words[0].startswith("*"):
            sections.append(_section(words[0], where))
            if sections[-1] == "*bipartite":
                first_feature = _number([*words, ""][1], where)
        elif sections[-1] in ("*vertices", "*nodes"):
            graph.nodes[_number(words[0], where)] = {"label": words[1]} if words[1:] else {}
        else:
            inside.append(_add_link(graph, words, _FIELDS[sections[-1]], where))
            lines.append(number)
    layered = any("layer" in link[2] for link in graph.links)
    for vertex in {end for link in graph.links for end in link[:2]} | set(graph.nodes):
        graph.nodes[vertex] = graph.nodes.get(vertex) or {"label": str(vertex)}
    edges = graph_edges(graph, with_stated_layers(options, layered), "label")
    edges = replace(
        edges,
        directed=True if "*arcs" in sections else None,
        where=lambda edge: f"{file.name}, line {lines[edge]}",
    )
    if first_feature is not None:
        side = np.array([vertex >= first_feature for vertex in graph.nodes], np.int8)
        edges = replace(edges, side=side, side_names=("node", "feature"))
    return inside_layers(edges, np.array(inside, bool))


def _section(word: str, where: str) -> str:
    if word.lower() == "*states":
        raise InputError(f"{where}: a network of states has memory, which a block model cannot describe.")
    if word.lower() not in (*_FIELDS, "*vertices", "*nodes"):
        raise InputError(f"{where}: {shown(word)} is not a section of an Infomap network.")
    return word.lower()


def _add_link(graph: Graph, words: list[str], fields: tuple[str, ...], where: str) -> bool:
    """Whether it stays in its layer."""
    if len(words) < len(fields):
        raise InputError(f"{where}: a link needs {listed(fields)}, but the line has only {listed(words)}.")
    link = {field: _number(word, where) for field, word in zip(fields, words, strict=False)}
    values: dict[str, object] = {"layer": link["layer"]} if "layer" in link else {}
    if words[len(fields) :] and not words[len(fields)].startswith("#"):
        values["weight"] = words[len(fields)]
    graph.links.append((link["source"], link.get("target", link["source"]), values, False))
    return link.get("other layer", link.get("layer")) == link.get("layer")


def _number(word: str, where: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", word):
        raise InputError(f"{where}: {shown(word)} is not a whole number.")
    return int(word)
