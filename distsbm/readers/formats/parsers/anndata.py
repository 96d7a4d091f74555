"""AnnData's .h5ad, by its on-disk specification: a graph of the cells, with their names and annotations.

The anndata library would load every matrix in the file, and limits the version of pandas.
"""

from typing import Any

import h5py
import numpy as np

from distsbm.readers.formats.parsers.hdf5 import is_group, member, text_of, values_of
from distsbm.readers.formats.parsers.objects import (
    Refusal,
    StoredMatrix,
    dense_matrix,
    expanded,
    sparse_matrix,
)


def parse(source: Any, wanted: str | None) -> dict[str, Any]:
    """Only the wanted graph is read; if that is in doubt, the others are left empty for the error to list."""
    with h5py.File(source, "r", locking=False) as file:
        if member(file, "obs") is None:
            raise Refusal("is HDF5, but neither AnnData nor a MATLAB file. Export CSV or Matrix Market.")
        graphs, (cells, annotations) = _graphs(file), _frame(member(file, "obs"))
        if wanted == "X" and member(file, "X") is not None:
            genes = _frame(member(file, "var"))[0]
            return {"X": _matrix(member(file, "X"), [cells, genes])._replace(two_mode=True)}
        if not graphs:
            raise Refusal(
                "has no graph of its cells in obsp. Run scanpy.pp.neighbors first, or use --graph X for the "
                "two-mode network of cells and genes."
            )
        if (title := _wanted(list(graphs), wanted)) is None:
            return {title: dense_matrix(np.zeros((2, 2))) for title in graphs}
        matrix = _matrix(graphs[title], [cells, cells])._replace(vertices=annotations)
        return {
            each: matrix if each == title else dense_matrix(np.zeros((2, 2)))
            for each in graphs
            if wanted or each == title
        }


def _graphs(file: Any) -> dict[str, Any]:
    """Before version 0.7 they were kept in `uns`."""
    group, unstructured = member(file, "obsp"), member(file, "uns")
    if not group and is_group(unstructured) and is_group(old := member(unstructured, "neighbors")):
        return {name: member(old, name) for name in ("connectivities", "distances") if name in old}
    return {name: member(group, name) for name in group or ()}


def _wanted(titles: list[str], wanted: str | None) -> str | None:
    """scanpy keeps the distances beside each graph of neighbours."""
    if wanted is not None:
        places = {str(place): title for place, title in enumerate(titles, 1)}
        return wanted if wanted in titles else places.get(wanted)
    own = [
        title
        for title in titles
        if not (title.endswith("distances") and f"{title[:-9]}connectivities" in titles)
    ]
    return own[0] if len(own) == 1 else None


def _matrix(node: Any, names: list[Any]) -> StoredMatrix:
    if not is_group(node):
        return dense_matrix(values_of(node).astype(np.float64), names)
    kind = text_of(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format")))
    values, places, starts = (values_of(member(node, part)) for part in ("data", "indices", "indptr"))
    if kind[:3] not in ("csr", "csc"):
        raise ValueError(f"a matrix has the unknown encoding {kind!r}")
    ends = (expanded(starts, len(places)), places)[:: 1 if kind[:3] == "csr" else -1]
    return sparse_matrix(
        node.attrs.get("shape", node.attrs.get("h5sparse_shape")), values, ends[0], ends[1], names
    )


def _frame(node: Any) -> tuple[list[Any], dict[str, Any]]:
    """The index and the columns. Before version 0.7 they were one array of records."""
    if not is_group(node):
        records = values_of(node)
        columns = {title: _plain(records[title]) for title in records.dtype.names}
        index = columns.pop(records.dtype.names[0])
    else:
        titles = map(text_of, node.attrs.get("column-order", ()))
        columns = {title: _column(found) for title in titles if (found := member(node, title)) is not None}
        index = _column(member(node, text_of(node.attrs["_index"])))
    return list(map(str, index)), {title: column for title, column in columns.items() if column is not None}


def _column(node: Any) -> Any:
    if not is_group(node) and "categories" not in node.attrs:
        return _plain(values_of(node))
    if not is_group(node) or "codes" in node:
        codes, kinds = (
            (member(node, "codes"), member(node, "categories"))
            if is_group(node)
            else (node, node.file[node.attrs["categories"]])
        )
        categories = [*map(str, _column(kinds)), None]
        return [categories[code] for code in values_of(codes).tolist()]
    if "mask" not in node:
        return None
    values, missing = _plain(values_of(member(node, "values"))), values_of(member(node, "mask"))
    if isinstance(values, list):
        return [None if gap else value for value, gap in zip(values, missing, strict=True)]
    return np.where(missing, np.nan, values)


def _plain(values: Any) -> Any:
    if values.ndim != 1:
        return None
    return values if values.dtype.kind in "biuf" else list(map(text_of, values))
