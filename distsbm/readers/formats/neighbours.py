"""A line for each vertex with its neighbours: networkx's adjlist, and Cytoscape's SIF."""

import numpy as np
import pyarrow as pa

from distsbm.common.wording import listed
from distsbm.errors import InputError
from distsbm.readers.columns import text_column
from distsbm.readers.dialect import title_key
from distsbm.readers.edges import Edges
from distsbm.readers.formats.detect import holds_names, split_lines
from distsbm.readers.layers import with_layers
from distsbm.readers.names import number_names
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

_RELATION_TITLES = ("2", "relation", "interaction", "type", "layer")


def neighbour_edges(file: File, sif: bool, options: FileOptions) -> Edges:
    """In SIF, a relation stands between a vertex and its neighbours."""
    texts = [line.decode() for line in file.data.splitlines()]
    lines = [number for number, text in enumerate(texts) if holds_names(text)]
    rows = split_lines([texts[number] for number in lines])
    if not rows:
        raise InputError(f"{file.name} is empty: it has only comments and blank lines.")
    if sif and (short := [place for place, row in enumerate(rows) if len(row) == 2]):
        raise InputError(
            f"{file.name}, line {lines[short[0]] + 1}: {listed(rows[short[0]])} has a relation but no target."
        )
    degrees = np.array([max(len(row) - 1 - sif, 0) for row in rows])
    cells = [row[0] for row in rows] + [name for row in rows for name in row[1 + sif :]]
    names, (codes,) = number_names([text_column(cells)], True)
    row_of = np.repeat(np.arange(len(rows)), degrees)
    relations = [row[1] if row[1:] else "" for row in rows] if sif else []
    notes = ["read as SIF" if sif else "read as lists of neighbours"]
    if len(set(relations) - {""}) > 1 and options.layer_column is None:
        notes.append("added up the relations (--layer-column relation would keep them apart)")
    edges = Edges(
        file.name,
        names,
        codes[row_of],
        codes[len(rows) :],
        where=lambda edge: f"{file.name}, line {lines[row_of[edge]] + 1}",
        notes=notes,
        end_titles=("source", "target") if degrees.all() else None,
    )
    if options.layer_column is None:
        return edges
    if title_key(options.layer_column) not in _RELATION_TITLES:
        raise InputError(f"{file.name} is SIF, whose layers are read with --layer-column relation.")
    return with_layers(edges, pa.chunked_array([pa.array(relations).take(row_of)]), True)
