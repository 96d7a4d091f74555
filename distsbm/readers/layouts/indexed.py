"""A DataFrame, whose index may name the rows of a matrix, and whose cells are the caller's own objects."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from distsbm.errors import notices
from distsbm.readers.columns import is_number
from distsbm.readers.dialect import title_key
from distsbm.readers.edges import Edges
from distsbm.readers.entries import WIDE, incidence_edges, matrix_entries
from distsbm.readers.frames import as_column, frame_table
from distsbm.readers.graphs import id_index
from distsbm.readers.layouts import margins
from distsbm.readers.layouts.choice import table_edges
from distsbm.readers.layouts.evidence import profiles_of
from distsbm.readers.layouts.grid import NARROW
from distsbm.readers.layouts.matrices import cannot_be_ends
from distsbm.readers.layouts.titles import WEIGHT_TITLES, are_two_modes, end_columns, is_series, numbered_ends
from distsbm.readers.names import name_of, names_in, positions
from distsbm.readers.options import FileOptions


def frame_edges(frame: pd.DataFrame, options: FileOptions, name: str = "DataFrame") -> Edges:
    inner = margins.frame_without_margins(frame)
    edges = _edges(inner, options, name)
    return edges if inner is frame else replace(edges, notes=[*edges.notes, margins.NOTE])


def _edges(frame: pd.DataFrame, options: FileOptions, name: str) -> Edges:
    header = list(map(name_of, frame.columns))
    indexed = _is_indexed_matrix(frame, header, options, name)
    side = as_column(frame.index.to_flat_index()) if indexed or len(frame) == len(header) else None
    rows = set() if side is None else set(names_in(side).to_pylist())
    two_mode = options.bipartite or options.format == "incidence" or are_two_modes(*_axis_titles(frame))
    if indexed and (two_mode or rows.isdisjoint(header)) and options.format != "adjacency":
        return _two_mode_edges(frame, name)
    table, numbered = frame_table(frame, name), isinstance(frame.columns, pd.RangeIndex)
    unnamed = numbered and isinstance(frame.index, pd.RangeIndex)
    if side is not None and (indexed or (rows == set(header) and not unnamed and not end_columns(header))):
        table = replace(table, columns=[side, *table.columns], header=["", *header])
    elif numbered and len(header) > 2 and not options.names_columns and options.weight_column is None:
        table, options = replace(table, header=None), replace(options, header=False)
    return _with_ids(table_edges(table, options, frame.index), frame, len(table.columns) > len(header))


def _axis_titles(frame: pd.DataFrame) -> tuple[str, str]:
    return str(frame.index.name or ""), str(frame.columns.name or "")


def _is_indexed_matrix(frame: pd.DataFrame, header: list[str], options: FileOptions, name: str) -> bool:
    """Whether it is numbers under an index that names the rows, as `pivot` and `crosstab` make it."""
    if not frame.size or not all(kind.kind in "biuf" for kind in frame.dtypes):
        return False
    if options.names_columns or options.weight_column is not None or options.format is not None:
        labelled = options.format == "adjacency" and not isinstance(frame.index, pd.RangeIndex)
        return options.format == "incidence" or (
            labelled and not {*map(name_of, frame.index)}.isdisjoint(header)
        )
    if _axis_titles(frame)[1]:
        return True
    wide = isinstance(frame.columns, pd.RangeIndex) and len(header) > NARROW + 1
    if frame.index.dtype.kind in "iuM" and not (options.bipartite and (frame.index.name or wide)):
        return False
    if end_columns(header) or {*map(title_key, header)} & {*WEIGHT_TITLES[:3]}:
        return False
    return not numbered_ends(header[:2]) or _is_matrix_under_a_series(frame, header, options, name)


def _is_matrix_under_a_series(
    frame: pd.DataFrame, header: list[str], options: FileOptions, name: str
) -> bool:
    """`V1`, `V2` and `V3` may also be a source, a target and a weight."""
    if not is_series(header) or is_number(name_of(frame.index[0])):
        return False
    if options.bipartite or len(header) >= WIDE or set(map(name_of, frame.index)) == set(header):
        return True
    if cannot_be_ends(profiles_of(frame_table(frame.iloc[:, : NARROW + 1])), True):
        return True
    notices.warning(f"{name}: if this is a two-mode table, use --input-format incidence.")
    return False


def _two_mode_edges(frame: pd.DataFrame, name: str) -> Edges:
    ids = frame.index.to_flat_index(), frame.columns.to_flat_index()
    rows, columns = (names_in(as_column(each)) for each in ids)
    sparse = all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in frame.dtypes)
    matrix = frame.sparse.to_coo() if sparse else frame.to_numpy(float, na_value=np.nan)
    return incidence_edges(matrix_entries(matrix, name), rows, columns, _axis_titles(frame), ids)


def _with_ids(edges: Edges, frame: pd.DataFrame, indexed: bool) -> Edges:
    if edges.end_columns and not indexed and len(edges.sources) == len(frame):
        ids = pd.concat([frame.iloc[:, end] for end in edges.end_columns], ignore_index=True)
        cell = np.empty(len(edges.names), np.int64)
        cell[np.concatenate([edges.sources, edges.targets])[::-1]] = np.arange(2 * len(frame))[::-1]
        return replace(edges, ids=id_index(ids.take(cell).tolist()))
    if edges.side is not None:
        return edges
    known = frame.columns.to_flat_index()
    known = known.append(frame.index.to_flat_index()) if indexed else known
    found = positions(edges.names, pa.array(list(map(name_of, known)), pa.string()))
    return replace(edges, ids=known.take(found)) if found.min(initial=0) >= 0 else edges
