"""MATLAB's .mat: up to version 7 through scipy, and version 7.3, which is HDF5, through h5py.

The fields of a struct and the items of a cell array are named like `Problem.A` and `waves.1`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from distsbm.readers.formats.parsers.objects import (
    StoredMatrix,
    Unread,
    dense_matrix,
    expanded,
    sparse_matrix,
    with_list,
)

_OBJECT = Unread("a MATLAB object, which only MATLAB opens (of a graph G, save adjacency(G, 'weighted'))")
_MOST_ATTRIBUTES, _DEEPEST = 20, 8


def parse(source: Any, wanted: str | None) -> dict[str, Any]:
    if isinstance(source, str) or source.getvalue()[512:516] == b"\x89HDF":
        import h5py

        with h5py.File(source, "r", locking=False) as file:
            variables = _from_hdf5(file, 0)
    else:
        from scipy.io import loadmat

        variables = {name: _from_scipy(value) for name, value in loadmat(source).items() if name[:2] != "__"}
    return _objects(variables, "")


def _objects(scope: dict[str, Any], prefix: str, inherited: dict[str, Any] | None = None) -> dict[str, Any]:
    """A value is a dict for a struct, a tuple for a cell array, a list of texts, an array or a stored object.

    Vectors and narrow arrays may describe the vertices of a matrix beside them.
    """
    columns, found = (inherited or {}) | _columns(scope), dict[str, Any]()
    for name, value in scope.items():
        title = prefix + name
        if isinstance(value, np.ndarray) and value.ndim in (2, 3) and min(value.shape) > 1:
            value = dense_matrix(value)
        if isinstance(value, dict):
            found |= _objects(value, f"{title}.")
        elif type(value) is tuple:
            items = {str(place): item for place, item in enumerate(value, 1)}
            found |= with_list(title, _objects(items, f"{title}.", columns))
        elif isinstance(value, StoredMatrix) and min(value.shape) > 1:
            fitting = {key: column for key, column in columns.items() if len(column) == value.shape[0]}
            found[title] = value._replace(vertices=fitting if value.shape[0] == value.shape[1] else None)
        else:
            found[title] = value if isinstance(value, Unread) else Unread("no matrix of real numbers")
    return found


def _columns(scope: dict[str, Any]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, value in scope.items():
        if isinstance(value, list):
            columns[name] = value
        elif isinstance(value, np.ndarray) and value.ndim == 2 and min(value.shape) == 1:
            columns[name] = value.ravel()
        elif (
            isinstance(value, np.ndarray)
            and value.ndim == 2
            and value.shape[1] < min(len(value), _MOST_ATTRIBUTES)
        ):
            columns |= {f"{name}_{place}": column for place, column in enumerate(value.T, 1)}
    return columns


def _cell_array(items: list[Any]) -> Any:
    texts = all(isinstance(item, list) and len(item) <= 1 for item in items)
    return [item[0] if item else None for item in items] if texts else tuple(items)


def _from_scipy(value: Any) -> Any:
    if sparse.issparse(value):
        if value.dtype.kind == "c":
            return None
        if value.format == "coo":
            return sparse_matrix(value.shape, value.data, value.row, value.col)
        return sparse_matrix(value.shape, value.data, value.indices, expanded(value.indptr, len(value.data)))
    if type(value) is not np.ndarray:
        return _OBJECT
    if value.dtype.names:
        structs = [{name: _from_scipy(each[name]) for name in value.dtype.names} for each in value.ravel("F")]
        return structs[0] if len(structs) == 1 else tuple(structs)
    if value.dtype.kind == "O":
        return _cell_array([_from_scipy(item) for item in value.ravel("F")])
    if value.dtype.kind == "U":
        return [text.strip() for text in value.ravel().tolist()]
    return value if value.dtype.kind in "biuf" else None


def _from_hdf5(node: Any, depth: int) -> Any:
    """HDF5 has the dimensions in the opposite order."""
    from distsbm.readers.formats.parsers.hdf5 import is_group, member, text_of, values_of

    kind = text_of(node.attrs.get("MATLAB_class", "struct"))
    if "MATLAB_object_decode" in node.attrs:
        return _OBJECT
    if depth > _DEEPEST or node.attrs.get("MATLAB_empty"):
        return [] if kind == "char" else None
    if "MATLAB_sparse" in node.attrs:
        values, rows = (
            values_of(member(node, part)) if part in node else np.zeros(0) for part in ("data", "ir")
        )
        starts = values_of(member(node, "jc"))
        shape, count = (node.attrs["MATLAB_sparse"], len(starts) - 1), int(starts[-1])
        return (
            None
            if values.dtype.names
            else sparse_matrix(shape, values[:count], rows[:count], expanded(starts, count))
        )
    if is_group(node):
        return {name: _from_hdf5(member(node, name), depth + 1) for name in node if name[0] != "#"}
    values = values_of(node).T
    if values.dtype.kind == "O":
        return _cell_array([_from_hdf5(node.file[item], depth + 1) for item in values.ravel("F")])
    if kind == "char":
        return [row.astype("<u2").tobytes().decode("utf-16-le", "replace").strip() for row in values]
    return values if values.dtype.kind in "biuf" else None
