"""A network with its blocks, for networkx and Gephi."""

import io
import os
import posixpath
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.results.folder import Folder

if TYPE_CHECKING:
    import networkx

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_networkx(network: Network, blocks: pd.DataFrame) -> "networkx.Graph":
    """`blocks` has a row for each vertex, in the network's order. Layers make a multigraph."""
    return _graph(network, network.ids.tolist(), _vertex_table(network, blocks))


def write_graphml(network: Network, blocks: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    import networkx

    location = os.fspath(path)
    parent, name = posixpath.split(location) if "://" in location else os.path.split(location)
    folder = Folder(parent or ".")
    if not name or (folder.has(name) and not (folder / name).is_file()):
        raise InputError(f"{location} is a folder. Give the name of a file, such as blocks.graphml.")
    table = _vertex_table(network, blocks).rename(columns=_xml_text)
    for title, column in table.items():
        if column.dtype.kind not in "biuf":
            table[title] = column.astype(object).map(_xml_text, na_action="ignore")
    names = _unique(map(_xml_text, network.names))
    buffer = io.BytesIO()
    networkx.write_graphml_xml(_graph(network, names, table), buffer)
    folder.write(name, buffer.getvalue())


def _vertex_table(network: Network, blocks: pd.DataFrame) -> pd.DataFrame:
    """An attribute with the title of one of the result's columns gets `input_` in front."""
    attributes = network.attributes.reset_index(drop=True).rename(columns=str)
    titles = [f"input_{title}" if title in blocks else title for title in attributes]
    table = pd.concat([blocks.reset_index(drop=True), attributes], axis=1)
    return table.set_axis(_unique([*blocks, *titles]), axis=1)


def _graph(network: Network, nodes: list[Any], table: pd.DataFrame) -> "networkx.Graph":
    import networkx

    kinds = (
        (networkx.MultiGraph, networkx.MultiDiGraph) if network.layers else (networkx.Graph, networkx.DiGraph)
    )
    graph = kinds[network.directed]()
    graph.add_nodes_from(nodes)
    for title, column in table.items():
        present = np.flatnonzero(column.notna())
        for vertex, value in zip(present, column.iloc[present].tolist(), strict=True):
            graph.nodes[nodes[vertex]][title] = value
    edges = network.edges()
    weights = edges.weight.astype(np.int64) if network.has_counts else edges.weight
    layers = [{"layer": _xml_text(name)} for name in network.layers] or [{}]
    rows = zip(*(column.tolist() for column in (*edges[:3], weights)), strict=True)
    graph.add_edges_from(
        (nodes[source], nodes[target], layers[layer] | {"weight": weight})
        for source, target, layer, weight in rows
    )
    return graph


def _xml_text(value: object) -> str:
    """With the characters that XML forbids as Python's escapes."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))


def _unique(names: Iterable[str]) -> list[str]:
    """With underscores after a name that has come before."""
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name += "_"
        seen[name] = None
    return list(seen)
