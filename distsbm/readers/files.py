"""Tell a network file's format from its content, and hand it to that format's reader."""

import re

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers import gml, pajek
from distsbm.readers.edge_list import edge_list
from distsbm.readers.edges import Edges
from distsbm.readers.encoding import opening, to_utf8
from distsbm.readers.frames import file_table
from distsbm.readers.incidence import incidence_table
from distsbm.readers.markup import is_xml, plain_xml
from distsbm.readers.matrix_files import MARKET_START, market_edges, npy_edges, npz_edges
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File, zip_members
from distsbm.readers.square import square_table
from distsbm.readers.titles import EDGE_LIST
from distsbm.readers.xml_graphs import gexf_edges, graphml_edges

_TEXT_FORMATS = {"mtx": MARKET_START, "pajek": pajek.START, "gml": gml.START}
_FOREIGN = {
    "JSON": r'\s*(\{\s*"|\[\s*[\[{])',
    "Graphviz DOT": r"\s*(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{",
    "UCINET DL": r"(?i)\s*dl\b[\s,]*n\s*=",
}
_NETWORKX_LINE = re.compile(r"^\S+ \S+ \{('.*)?\}\s*$", re.M)


def file_edges(file: File, options: FileOptions) -> Edges:
    kind = options.format or _format(file)
    if kind in ("xml", "graphml", "gexf"):
        return _xml_edges(file, options)
    if kind in ("npz", "npy", "mtx"):
        options.refuse_unused(f"the matrix in {file.name}", "format", "encoding")
        if kind == "mtx":
            return market_edges(to_utf8(file, options.encoding), options.bipartite)
        return (npz_edges if kind == "npz" else npy_edges)(file, options.bipartite)
    if kind in ("gml", "pajek"):
        options.refuse_unused(
            f"the graph in {file.name}", "format", "encoding", "weight_column", "layer_column"
        )
        return (gml.gml_edges if kind == "gml" else pajek.pajek_edges)(
            to_utf8(file, options.encoding), options
        )
    if _NETWORKX_LINE.search(opening(file)[:4096]):
        if options.layer_column is not None:
            raise InputError(
                f"{file.name} has a dict on each line, from which no layer is read. Export CSV or GraphML."
            )
        file = _without_dicts(to_utf8(file, options.encoding), str(options.weight_column or "weight"))
        options = FileOptions(separator="space", weight_column="none" if options.ignores_weights else None)
    table = file_table(file, EDGE_LIST, options)
    return incidence_table(table, options) or square_table(table, options) or edge_list(table, options)


def _format(file: File) -> str | None:
    """None for a table, whose readers tell its kinds apart."""
    if file.data.startswith(b"\x93NUMPY"):
        return "npy"
    if any(member.endswith(".npy") for member in zip_members(file)):
        return "npz"
    if is_xml(file):
        return "xml"
    text = opening(file)
    for foreign, start in _FOREIGN.items():
        if re.match(start, text):
            raise InputError(f"{file.name} is {foreign}, which distsbm does not read. Export CSV or GraphML.")
    return next((kind for kind, start in _TEXT_FORMATS.items() if start.match(text)), None)


def _xml_edges(file: File, options: FileOptions) -> Edges:
    options.refuse_unused(f"the graph in {file.name}", "format", "encoding", "weight_column", "layer_column")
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
