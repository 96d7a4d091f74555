"""Pajek .net files, with the comments, lists and mixed sections that networkx's parser does not take."""

import re
from dataclasses import replace

import numpy as np

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.graphs import Graph, chosen_graph, graph_edges
from distsbm.readers.limits import check_declared_size
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

_WORDS = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|[+-]?inf", re.I)
_RELATION = re.compile(r':\s*(\d+)\s*(?:"([^"]*)")?')
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def pajek_edges(file: File, options: FileOptions) -> Edges:
    graph = Graph(file.name)
    lines: list[int] = []
    section, matrix_row, first_mode, relation, relations = "", 0, 0, "", dict[str, str]()
    for number, text in _one_network(file, options):
        words = [quoted or bare for quoted, bare in _WORDS.findall(text)]
        where = f"{file.name}, line {number}"
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section, matrix_row, relation = words[0].lower().partition(":")[0], 0, ""
            if section == "*vertices":
                size, first_mode = (_count(word, where) for word in [*words, "0", "0"][1:3])
                check_declared_size(file.name, size, len(file.data) // 4)
                graph.nodes = {vertex: {} for vertex in range(1, size + 1)}
            elif section not in (*_LINK_SECTIONS, "*network"):
                raise InputError(f"{where}: {shown(words[0])} is not a section of a Pajek network.")
            elif named := _RELATION.search(text):
                relation = relations[named[1]] = named[2] or named[1]
        elif section == "*vertices":
            graph.nodes[_vertex(words[0], graph, where)] = {"label": words[1]} if words[1:] else {}
        elif section == "*matrix":
            matrix_row += 1
            _add_matrix_row(graph, words, _vertex(str(matrix_row), graph, where), first_mode, where)
        elif section in _LINK_SECTIONS:
            _add_links(graph, words[1:] if words[0].endswith(":") else words, section, where)
        else:
            raise InputError(f"{where}: a Pajek network must start with *Vertices.")
        own = relations.get(words[0][:-1], words[0][:-1]) if words[0].endswith(":") else relation
        for link in graph.links[len(lines) :] if own else ():
            link[2]["relation"] = own
        lines += [number] * (len(graph.links) - len(lines))
    if any(graph.nodes.values()):
        graph.nodes = {vertex: values or {"label": str(vertex)} for vertex, values in graph.nodes.items()}
    edges = graph_edges(graph, options, "label")
    if options.layer_column is None and len({link[2].get("relation") for link in graph.links}) > 1:
        edges.notes.append("added up the relations (--layer-column relation would keep them apart)")
    if 0 < first_mode < len(graph.nodes):
        side = (np.arange(len(graph.nodes)) >= first_mode).astype(np.int8)
        edges = replace(edges, side=side, side_names=("first", "second"), only_stated=True)
    if section == "*matrix" and not first_mode:
        edges = replace(edges, directed=None, one_way=True)
    return replace(edges, where=lambda edge: f"{file.name}, line {lines[edge]}")


def _one_network(file: File, options: FileOptions) -> list[tuple[int, str]]:
    """The numbered lines of the wanted network. A project also holds titles and other objects."""
    networks: list[tuple[str, list[tuple[int, str]]]] = []
    inside = sized = other = False
    for number, line in enumerate(file.data.splitlines(), 1):
        text = line.decode()
        section, _, title = " ".join(text.split()).partition(" ") if "*" in text else ("", "", "")
        if section.lower() in _OTHER_OBJECTS:
            inside, other = False, True
        elif section.lower() == "*vertices" and other:
            other = False
        elif section.lower() == "*network" or (section.lower() == "*vertices" and (sized or not inside)):
            sized = section.lower() == "*vertices"
            networks.append(("" if sized else title.strip('"'), []))
            inside, other = True, False
        sized |= inside and section.lower() == "*vertices"
        if inside:
            networks[-1][1].append((number, text))
    if not networks:
        raise InputError(f"{file.name}: a Pajek network must start with *Vertices.")
    return networks[chosen_graph(file.name, [title for title, _ in networks], options.graph)][1]


def _add_links(graph: Graph, words: list[str], section: str, where: str) -> None:
    is_list = section.endswith("list")
    if len(words) < (1 if is_list else 2):
        raise InputError(f"{where}: an edge needs a source and a target.")
    values: dict[str, str] = {}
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
