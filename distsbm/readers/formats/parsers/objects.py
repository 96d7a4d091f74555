"""What a parser finds in a file. A column is an array of numbers, or a list of texts and None."""

from typing import Any, NamedTuple

import numpy as np


class StoredMatrix(NamedTuple):
    """Of two or three dimensions, each perhaps with `names`. A sparse one has `rows` and `columns` for its
    `values`. `vertices` are columns that may describe its rows."""

    shape: list[int]
    values: Any
    rows: Any = None
    columns: Any = None
    names: list[list[Any] | None] | None = None
    vertices: dict[str, Any] | None = None
    two_mode: bool = False


class StoredTable(NamedTuple):
    columns: dict[str, Any]
    rows: list[Any] | None = None


class StoredGraph(NamedTuple):
    """The ends count from 0. `vertices` and `edges` are columns of attributes."""

    size: int
    directed: bool
    sources: Any
    targets: Any
    vertices: dict[str, Any]
    edges: dict[str, Any]
    side: Any = None


class StoredList(NamedTuple):
    """The names of objects of one size, which are the layers of a network."""

    members: list[str]


class Unread(NamedTuple):
    """`what` follows "is"."""

    what: str


class Refusal(Exception):
    """Its message follows the file's name."""


def dense_matrix(values: Any, names: Any = None) -> StoredMatrix:
    if names and any(
        each is not None and len(each) != size for each, size in zip(names, values.shape, strict=True)
    ):
        raise ValueError("a matrix and its names differ in length")
    return StoredMatrix(
        list(values.shape), values.astype(np.float64) if values.dtype == np.float16 else values, names=names
    )


def sparse_matrix(shape: Any, values: Any, rows: Any, columns: Any, names: Any = None) -> StoredMatrix:
    shape = [int(size) for size in shape]
    for places, size, own in zip((rows, columns), shape, names or (None, None), strict=True):
        if len(places) != len(values) or size < 0 or not ((places >= 0) & (places < size)).all():
            raise ValueError("an entry lies outside its sparse matrix")
        if own is not None and len(own) != size:
            raise ValueError("a matrix and its names differ in length")
    if values.dtype.kind not in "biuf":
        raise ValueError(f"a matrix holds {values.dtype} values, but weights are real numbers")
    kind = np.int32 if max(shape) < 2**31 else np.int64
    return StoredMatrix(shape, values, rows.astype(kind), columns.astype(kind), names)


def expanded(starts: Any, count: int) -> Any:
    """The row or column of each of a compressed matrix's entries."""
    steps = np.diff(starts.astype(np.int64))
    if starts[0] != 0 or starts[-1] != count or (steps < 0).any():
        raise ValueError("the index of a sparse matrix does not match its entries")
    return np.repeat(np.arange(len(steps)), steps)


def with_list(title: str, members: dict[str, Any]) -> dict[str, Any]:
    """The members of a list, and the list itself if they are networks of one size."""
    shapes = {
        tuple(each.shape)
        if isinstance(each, StoredMatrix)
        else (each.size,) * 2
        if isinstance(each, StoredGraph)
        else ()
        for each in members.values()
    }
    layered = len(members) > 1 and len(shapes) == 1 and len(shapes.pop()) == 2
    return ({title: StoredList(list(members))} if layered else {}) | members
