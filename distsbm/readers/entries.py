"""The entries of a matrix, from a table of text or from an array, as edges between its rows and columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import MISSING, cells_of, is_number, is_text
from distsbm.readers.edges import Edges, Listed
from distsbm.readers.limits import check_size
from distsbm.readers.names import positions
from distsbm.readers.options import FileOptions
from distsbm.readers.sides import two_sided
from distsbm.readers.table import Table
from distsbm.readers.weights import column_weights

NO_EDGE, _EDGE = ("", "-", "false"), ("x", "true")
UNKNOWN = tuple(word for word in MISSING if word not in NO_EDGE)
EMPTY = ("0", "0.0", *NO_EDGE)
WIDE = 6
"""An edge list seldom has so many columns of numbers after its first."""
SIDES = "row", "column"
_NO_NAMES = pa.array([], pa.string())


def sample_cells(table: Table) -> list[str]:
    return [cell.lower() for column in table.columns[:30] for cell in cells_of(column, 30)]


def is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in (*NO_EDGE, *_EDGE, *UNKNOWN)


def has_weights(table: Table, share: float = 0.9) -> bool:
    cells = sample_cells(table)
    return sum(map(is_entry, cells)) >= share * len(cells)


def table_entries(table: Table, options: FileOptions) -> Edges:
    """The sources are rows and the targets columns, both from 0. The caller gives them names."""
    rows, zero_rows, weights = [], [], []
    for column in table.columns:
        zero = pc.equal(column, "0" if is_text(column) else 0).fill_null(False).to_numpy(zero_copy_only=False)
        keep = (
            ~zero & ~pc.is_in(column, pa.array(NO_EDGE)).to_numpy(zero_copy_only=False)
            if is_text(column)
            else ~zero
        )
        rows.append(np.flatnonzero(keep).astype(np.int32))
        zero_rows.append(np.packbits(zero))
        kept = column.filter(keep)
        weights += (kept if is_text(kept) else kept.cast(pa.string()).fill_null("nan")).chunks
    source, target = (
        np.concatenate(rows),
        np.repeat(np.arange(len(rows), dtype=np.int32), list(map(len, rows))),
    )
    cells = pa.chunked_array(weights, pa.string())
    lower = pc.ascii_lower(cells)
    unknown = pc.is_in(lower, pa.array(UNKNOWN)).to_numpy(zero_copy_only=False)
    for words, number in ((NO_EDGE + UNKNOWN, "0"), (_EDGE, "1")):
        cells = pc.if_else(pc.is_in(lower, pa.array(words)), number, cells)
    entries = replace(table, columns=[cells], header=None, lines=np.asarray(table.lines)[source])
    values = column_weights(entries, 0, options)
    present, zeros = values != 0, None
    spelt = ~present & ~unknown
    if _few(int(np.bitwise_count(zero_rows).sum() + spelt.sum()), int(present.sum())):
        columns, plain = np.nonzero(np.unpackbits(np.array(zero_rows), axis=1))
        zeros = Listed(np.append(plain, source[spelt]), np.append(columns, target[spelt]))
    return Edges(
        table.name,
        _NO_NAMES,
        source[present],
        target[present],
        values[present],
        where=replace(entries, columns=[], lines=np.asarray(entries.lines)[present]).where,
        notes=table.notes,
        gaps=Listed(source[unknown], target[unknown]) if unknown.any() else None,
        zeros=zeros,
    )


def as_matrix(matrix: Any, origin: str) -> Any:
    """A sparse matrix or a two-dimensional array of real numbers."""
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(np.ma.filled(matrix, 0))
            matrix = matrix.astype(np.float64) if matrix.dtype in (object, np.float16) else matrix
        except (TypeError, ValueError):
            raise InputError(f"{origin} must be a square or rectangular table of numbers.") from None
    if matrix.ndim != 2:
        raise InputError(f"{origin} has shape {matrix.shape}, but a matrix is square or rectangular.")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{origin} holds {matrix.dtype} values, but weights are real numbers.")
    return matrix


def matrix_entries(matrix: Any, origin: str) -> Edges:
    """As `table_entries`, of what `as_matrix` returns."""
    count, zeros = matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix)), None
    check_size(origin, max(matrix.shape), count)
    if sparse.issparse(matrix):
        entries = matrix.tocoo(copy=False)
        sources, targets, weights = entries.row, entries.col, entries.data
    else:
        sources, targets = np.nonzero(matrix)
        weights = matrix[sources, targets]
        zeros = Listed(*np.nonzero(matrix == 0)) if _few(matrix.size - count, count) else None
    if weights.dtype.kind != "f" or not (unknown := np.isnan(weights)).any():
        return Edges(origin, _NO_NAMES, sources, targets, weights, zeros=zeros)
    gaps = Listed(sources[unknown], targets[unknown])
    return Edges(
        origin, _NO_NAMES, sources[~unknown], targets[~unknown], weights[~unknown], gaps=gaps, zeros=zeros
    )


def renumbered(entries: Edges, rows: Any, columns: Any) -> Edges:
    """With each row and column replaced by its vertex."""
    return replace(
        entries,
        sources=rows[entries.sources],
        targets=columns[entries.targets],
        gaps=entries.gaps and entries.gaps.renumbered(rows, columns),
        zeros=entries.zeros and entries.zeros.renumbered(rows, columns),
    )


def unusable_name(rows: pa.Array, columns: pa.Array) -> str | None:
    """What is wrong with a matrix's names, if anything."""
    for names, side in zip((rows, columns), SIDES, strict=True):
        if pc.index(names, "").as_py() >= 0:
            return f"a {side} has no name"
        if len(repeated := np.flatnonzero(positions(names, names) != np.arange(len(names)))):
            return f"two {side}s are named {shown(names[repeated[0]].as_py())}"
    return None


def incidence_edges(
    entries: Edges,
    rows: pa.Array,
    columns: pa.Array,
    titles: tuple[str, str] = SIDES,
    ids: tuple[pd.Index, pd.Index] | None = None,
) -> Edges:
    if cause := unusable_name(rows, columns):
        raise InputError(
            f"{entries.origin} looks like an incidence table, but {cause}. For an edge list, use "
            "--input-format edges."
        )
    every = np.arange(len(rows) + len(columns), dtype=np.int32)
    edges = replace(renumbered(entries, every, every[len(rows) :]), listings=(every,))
    titles = (titles[0] or SIDES[0], titles[1] or SIDES[1])
    return two_sided(edges, rows, columns, SIDES if titles[0] == titles[1] else titles, ids)


def _few(zeros: int, others: int) -> bool:
    """Where most of a matrix is 0, that means no edge under every model."""
    return 0 < zeros <= others
