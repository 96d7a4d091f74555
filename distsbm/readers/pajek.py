"""Pajek .net files, with the comments, lists and mixed sections that networkx's parser does not take."""

import re
from dataclasses import replace

import numpy as np

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.graphs import Graph, graph_edges
from distsbm.readers.limits import check_declared_size
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

START = re.compile(r"(?:\s*+[%#].*+)*+\s*+\*(network|vertices)\b", re.I)
_WORDS = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|[+-]?inf", re.I)
_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def pajek_edges(file: File, options: FileOptions) -> Edges:
    graph = Graph(file.name)
    lines: list[int] = []
    section, matrix_row, first_mode = "", 0, 0
    texts = file.data.splitlines()
    for number, text in enumerate(texts, 1):
        words = [quoted or bare for quoted, bare in _WORDS.findall(text.decode())]
        where = f"{file.name}, line {number}"
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section, matrix_row = words[0].lower(), 0
            if graph.nodes and section in ("*network", "*vertices"):
                raise InputError(f"{where}: a second network starts. Save each in a file of its own.")
            if section == "*vertices":
                size, first_mode = (_count(word, where) for word in [*words, "0", "0"][1:3])
                check_declared_size(file.name, size, len(file.data) // 4)
                graph.nodes = {vertex: {} for vertex in range(1, size + 1)}
            elif section in ("*partition", "*vector", "*permutation", "*cluster"):
                break  # A project file goes on with other objects.
            elif section not in (*_LINK_SECTIONS, "*network"):
                raise InputError(f"{where}: {shown(words[0])} is not a section of a Pajek network.")
        elif section == "*vertices":
            graph.nodes[_vertex(words[0], graph, where)] = {"label": words[1]} if words[1:] else {}
        elif section == "*matrix":
            matrix_row += 1
            _add_matrix_row(graph, words, _vertex(str(matrix_row), graph, where), first_mode, where)
        elif section in _LINK_SECTIONS:
            _add_links(graph, words[1:] if words[0].endswith(":") else words, section, where)
        else:
            raise InputError(f"{where}: a Pajek network must start with *Vertices.")
        lines += [number] * (len(graph.links) - len(lines))
    if any(graph.nodes.values()):
        graph.nodes = {vertex: values or {"label": str(vertex)} for vertex, values in graph.nodes.items()}
    edges = graph_edges(graph, options, "label")
    if 0 < first_mode < len(graph.nodes):
        side = (np.arange(len(graph.nodes)) >= first_mode).astype(np.int8)
        edges = replace(edges, side=side, side_names=("first", "second"), only_stated=True)
    if section == "*matrix" and not first_mode:
        edges = replace(edges, directed=None, one_way=True)
    return replace(edges, where=lambda edge: f"{file.name}, line {lines[edge]}")


def _add_links(graph: Graph, words: list[str], section: str, where: str) -> None:
    is_list = section.endswith("list")
    if len(words) < (1 if is_list else 2):
        raise InputError(f"{where}: an edge needs a source and a target.")
    values = {}
    if not is_list and words[2:] and (_NUMBER.fullmatch(words[2]) or not words[2].isalpha()):
        values["weight"] = words[2]
    source = _vertex(words[0], graph, where)
    for word in words[1:] if is_list else words[1:2]:
        graph.links.append((source, _vertex(word, graph, where), values, section.startswith("*edges")))


def _add_matrix_row(graph: Graph, words: list[str], source: int, first_mode: int, where: str) -> None:
    """In a two-mode network the columns are the vertices of the second mode."""
    if len(words) != len(graph.nodes) - first_mode:
        raise InputError(
            f"{where}: the matrix row has {len(words)} entries, not {len(graph.nodes) - first_mode}."
        )
    for target, word in enumerate(words, first_mode + 1):
        if word.strip("0."):
            graph.links.append((source, target, {"weight": word}, first_mode > 0))


def _count(word: str, where: str) -> int:
    if not re.fullmatch("[0-9]{1,30}", word):
        raise InputError(f"{where}: {shown(word)} is not a whole number.")
    return int(word)


def _vertex(word: str, graph: Graph, where: str) -> int:
    if (vertex := _count(word, where)) not in graph.nodes:
        raise InputError(f"{where}: vertex {vertex} is not among the {len(graph.nodes):,} declared, from 1.")
    return vertex
