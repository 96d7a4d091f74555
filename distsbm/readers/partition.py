"""A block for each vertex of a network, from a file or a Python object."""

import os
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.network import Network
from distsbm.readers.attributes import typed
from distsbm.readers.frames import as_column, as_frame
from distsbm.readers.names import canonical_order, names_in, positions
from distsbm.readers.source import is_file, is_url
from distsbm.readers.table import Table
from distsbm.readers.vertex_table import vertex_table


def read_partition(source: Any, network: Network, column: str | None = None) -> NDArray[np.int32]:
    """Each vertex's block in the network's order, numbered from 0 in the order of the labels.

    `source` is a table with a `vertex` column, a result or its folder, a Series or dict keyed by vertex, a
    list of sets of vertices, or a sequence in the network's order. `column` defaults to `block`, or to the
    table's only other column. In a two-mode network, a label that is on both sides makes two blocks.
    """
    name, labels, _ = read_labels(source, network, column)
    if unlabelled := network.names[pc.equal(labels, "").to_numpy(zero_copy_only=False)].tolist():
        raise InputError(
            f"{name} gives no block to {counted(len(unlabelled), 'vertex', 'vertices')}: "
            f"{listed(unlabelled, 5)}."
        )
    return number_labels(labels, network.side)[0]


def number_labels(labels: pa.Array, side: NDArray[np.int8] | None) -> tuple[NDArray[np.int32], list[str]]:
    """Blocks from 0, and the label of each."""
    distinct = pc.unique(labels)
    distinct = distinct.take(canonical_order(distinct))
    blocks = positions(labels, distinct).astype(np.int32)
    if side is None:
        return blocks, distinct.to_pylist()
    kept, sided = np.unique(2 * blocks + side, return_inverse=True)
    if len(kept) > len(distinct):
        notices.info("Blocks never mix the two sides, so a label that is on both makes two blocks.")
    return sided.astype(np.int32), distinct.take(kept // 2).to_pylist()


def read_labels(source: Any, network: Network, column: str | None = None) -> tuple[str, pa.Array, list[str]]:
    """What messages call the source, each vertex's label as text (empty for none), and all its labels."""
    name, names, labels = listed_labels(source, network, column)
    rows, every = (
        positions(pa.array(network.names.tolist(), pa.string()), names),
        pc.unique(labels).to_pylist(),
    )
    if strangers := len(names) - int(np.count_nonzero(rows >= 0)):
        notices.warning(
            f"{name}: ignored {counted(strangers, 'row')} for vertices that are not in the network."
        )
    return name, labels.take(pa.array(rows, mask=rows < 0)).fill_null(""), every


def listed_labels(source: Any, network: Network | None, column: str | None) -> tuple[str, pa.Array, pa.Array]:
    """What messages call the source, the vertices that it lists, and their labels as text.

    Without a network, a bare sequence labels the vertices 0, 1, 2 and so on.
    """
    known, source = pa.array([] if network is None else network.names.tolist(), pa.string()), as_frame(source)
    if isinstance(getattr(type(source), "labels", None), property):  # a result, or a planted network
        source = source.labels
    elif isinstance(source, list | tuple) and source and all(isinstance(part, Set) for part in source):
        members = [(vertex, block) for block, part in enumerate(source) for vertex in part]
        source = pd.DataFrame(members, columns=["vertex", column or "block"])
    if isinstance(source, Mapping):
        source = pd.Series(list(source.values()), pd.Index(list(source), tupleize_cols=False))
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"vertex": source.index.to_flat_index(), column or "block": source.array})
    elif not is_file(source) and not isinstance(source, pd.DataFrame):
        labels = _in_order(source, network).array
        vertices = range(len(labels)) if network is None else network.names
        source = pd.DataFrame({"vertex": vertices, column or "block": labels})
    sides = None if network is None else network.side_names
    table, index, names = vertex_table(_blocks_file(source), known, side_names=sides)
    name = "The partition" if isinstance(source, pd.DataFrame) else table.name
    values = typed(table.columns[_label_column(table, index, column)], table.separator is not None)
    return name, names, names_in(as_column(values))  # 1 and 1.0 are one label


def _in_order(source: Any, network: Network | None) -> pd.Series:
    shape = source.shape if hasattr(source, "shape") else np.array(source, object).shape
    if not shape or (network is None and len(shape) > 1):
        raise InputError(
            f"A partition cannot be read from {type(source).__name__}. Give a file, a result, a Series or "
            "dict from vertex to block, or a list of sets of vertices."
        )
    if network is None:
        return pd.Series(source)
    if shape != (network.n_vertices,):
        raise InputError(
            f"A partition needs one label for each of the {network.n_vertices:,} vertices, "
            f"but this {type(source).__name__} has shape {shape}."
        )
    if network.reordered:
        raise InputError(
            f"This {type(source).__name__} does not say which vertex each label belongs to: your input lists "
            "the vertices in one order, and results sort them by name. Give dict(zip(vertices, labels))."
        )
    return pd.Series(source)


def _blocks_file(source: Any) -> Any:
    if is_url(source):
        import fsspec

        try:
            system, path = fsspec.core.url_to_fs(source)
            return f"{source.rstrip('/')}/blocks.csv" if system.isdir(path) else source
        except (ImportError, OSError, ValueError):
            return source  # Reading it will say what is wrong.
    if not isinstance(source, str | os.PathLike) or source in ("", "-"):
        return source
    return Path(source, "blocks.csv") if os.path.isdir(os.path.expanduser(source)) else source  # noqa: PTH111, PTH112 (never raise)


def _label_column(table: Table, vertex: int, column: str | None) -> int:
    if column is not None:
        return table.choose(column, "--column")
    others = {index: title for index, title in enumerate(table.header or []) if index != vertex and title}
    if (index := table.find(["block"])) is not None:
        return index
    if len(others) == 1:
        return next(iter(others))
    if not others:
        raise InputError(
            f"{table.name} needs a vertex column and a block column, but has only {table.title(vertex)}."
        )
    raise InputError(
        f"{table.name} has no column {shown('block')}. Choose one of {listed(list(others.values()))} with "
        "--column, or title it block."
    )
