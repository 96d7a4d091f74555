"""Hand a network file to its format's reader."""

import re

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.encoding import opening, to_utf8, without_fence
from distsbm.readers.formats import gml, graph_tool, infomap, multinet, pajek, stored
from distsbm.readers.formats.detect import binary_format, file_format, is_infomap
from distsbm.readers.formats.matrix_files import market_edges, npy_edges, npz_edges
from distsbm.readers.formats.neighbours import neighbour_edges
from distsbm.readers.formats.node_link import json_edges
from distsbm.readers.formats.xml_graphs import gexf_edges, graphml_edges
from distsbm.readers.frames import file_table
from distsbm.readers.layouts.choice import table_edges
from distsbm.readers.layouts.titles import EDGE_LIST
from distsbm.readers.markup import plain_xml
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

_GRAPH_READERS = {
    "gml": gml.gml_edges,
    "pajek": pajek.pajek_edges,
    "infomap": infomap.infomap_edges,
    "mpx": multinet.multinet_edges,
    "json": json_edges,
}
_NETWORKX_LINE = re.compile(r"^\S+ \S+ \{('.*)?\}\s*$", re.M)


def file_edges(file: File, options: FileOptions) -> Edges:
    kind = binary_format(file)
    if kind is None and not file.data.startswith((b"PK", b"PAR1")):
        file = without_fence(file)
    kind = (
        kind
        if kind in stored.PARSERS
        else options.format or kind or file_format(file, options.describes_table)
    )
    if kind in stored.PARSERS:
        return stored.stored_edges(file, kind, options)
    if kind == "gt":
        options.refuse_unused(f"the graph in {file.name}", "format", "weight_column", "layer_column")
        return graph_tool.gt_edges(file, options)
    if kind in ("xml", "graphml", "gexf"):
        return _xml_edges(file, options)
    if kind in ("npz", "npy", "mtx"):
        options.refuse_unused(f"the matrix in {file.name}", "format", "encoding")
        if kind == "mtx":
            return market_edges(to_utf8(file, options.encoding), options.bipartite)
        return (npz_edges if kind == "npz" else npy_edges)(file, options.bipartite)
    if kind in _GRAPH_READERS:
        usable = "format", "encoding", "weight_column", "layer_column", *["graph"] * (kind == "pajek")
        options.refuse_unused(f"the graph in {file.name}", *usable)
        file = to_utf8(file, options.encoding)
        return _GRAPH_READERS["infomap" if kind == "pajek" and is_infomap(file) else kind](file, options)
    if kind in ("adjlist", "sif"):
        options.refuse_unused(
            f"the lists in {file.name}", "format", "encoding", *["layer_column"] * (kind == "sif")
        )
        return neighbour_edges(to_utf8(file, options.encoding), kind == "sif", options)
    return _table_edges(file, options)


def _table_edges(file: File, options: FileOptions) -> Edges:
    if options.graph is not None:
        raise InputError(
            f"{file.name} holds one table, so --graph does not apply. A workbook's sheets go by --sheet."
        )
    if _NETWORKX_LINE.search(opening(file)[:4096]):
        if options.layer_column is not None:
            raise InputError(
                f"{file.name} has a dict on each line, from which no layer is read. Export CSV or GraphML."
            )
        file = _without_dicts(to_utf8(file, options.encoding), str(options.weight_column or "weight"))
        options = FileOptions(separator="space", weight_column="none" if options.ignores_weights else None)
    return table_edges(file_table(file, EDGE_LIST, options), options)


def _xml_edges(file: File, options: FileOptions) -> Edges:
    options.refuse_unused(
        f"the graph in {file.name}", "format", "encoding", "weight_column", "layer_column", "graph"
    )
    file, root = plain_xml(file, options.encoding)
    if root == "quakeml":
        raise InputError(f"{file.name} is an earthquake catalogue. `distsbm quakes` makes a network of it.")
    if root not in ("graphml", "gexf"):
        raise InputError(f"{file.name} is XML with the root {shown(root)}, but neither GraphML nor GEXF.")
    return (graphml_edges if root == "graphml" else gexf_edges)(file, options)


def _without_dicts(file: File, attribute: str) -> File:
    """networkx's `write_edgelist` ends each line with a dict, of which only the weight is wanted."""
    weight = re.compile(rb"'%s': (?:np\.\w+\()?'?([^,')}]+)" % re.escape(attribute.encode()))
    if attribute not in ("weight", "none") and not weight.search(file.data):
        raise InputError(f"{file.name} has no edge attribute {shown(attribute)} for --weight-column.")
    data = re.sub(
        rb" \{[^\r\n]*",
        lambda end: b" " + (match[1] if (match := weight.search(end[0])) else b"1"),
        file.data,
    )
    return File(file.name, data)
