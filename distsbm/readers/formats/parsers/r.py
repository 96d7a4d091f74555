"""R's .rds and .RData, from the tree that rdata parses. Functions and environments are never looked into.

The items of a list and the slots of an object are named like `waves.spring`.
"""

from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObjectType, parse_data

from distsbm.readers.formats.parsers.objects import (
    Refusal,
    StoredGraph,
    StoredTable,
    Unread,
    dense_matrix,
    expanded,
    sparse_matrix,
    with_list,
)

_NUMBERS = RObjectType.LGL, RObjectType.INT, RObjectType.REAL
_DEEPEST = 8


def parse(source: Any, wanted: str | None) -> dict[str, Any]:
    data = source.getvalue()
    try:
        top = parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds").object
    except NotImplementedError as error:
        raise Refusal(
            "is damaged, or holds an object that rdata cannot parse, such as raw bytes or igraph's V(g). "
            "In R, save the network alone with saveRDS."
        ) from error
    found: dict[str, Any] = {}
    for title, value in (_pairs(top) if data.startswith(b"RD") else {"": top}).items():
        found |= _objects(title, value, 0)
    return found


def _objects(title: str, value: Any, depth: int) -> dict[str, Any]:
    attributes = _pairs(value.attributes)
    classes = _column(attributes["class"]) if "class" in attributes else []
    readers = {"igraph": _igraph, "network": _statnet, "data.frame": _data_frame}
    if reader := next((readers[kind] for kind in classes if kind in readers), None):
        return {title: reader(value)}
    if "Dim" in attributes:
        return {title: _package_matrix(attributes, classes[0])}
    if "dim" in attributes and value.info.type in (*_NUMBERS, RObjectType.STR):
        return {title: _array(value, attributes)}
    if value.info.type not in (RObjectType.VEC, RObjectType.S4) or depth > _DEEPEST:
        return {
            title: Unread(f"of the class {classes[0]!r}" if classes else "no matrix, data frame or graph")
        }
    members: dict[str, Any] = {}
    for name, item in (_items(value) if value.info.type == RObjectType.VEC else attributes).items():
        members |= _objects(f"{title}.{name}" if title else name, item, depth + 1)
    return with_list(title, members)


def _pairs(chain: Any) -> dict[str, Any]:
    pairs = {}
    while chain is not None and chain.info.type == RObjectType.LIST:
        tag, (value, rest) = chain.tag.referenced_object or chain.tag, chain.value
        pairs[_text(tag.value) or ""], chain = value, rest
    return pairs


def _items(vector: Any) -> dict[str, Any]:
    """Of a list, by name; by position from 1 unless each has a name of its own."""
    items, names = vector.value or [], _pairs(vector.attributes).get("names")
    names = _column(names) if names else []
    named = len(set(names)) == len(items) and all(names)
    return dict(zip(names if named else map(str, range(1, len(items) + 1)), items, strict=True))


def _text(characters: Any) -> str | None:
    if characters.value is None:
        return None
    return str(
        characters.value.decode("latin-1" if characters.info.gp & CharFlags.LATIN1 else "utf-8", "replace")
    )


def _column(vector: Any) -> Any:
    """None for anything but numbers, texts and factors. Dates become text."""
    if vector.info.type == RObjectType.STR:
        return list(map(_text, vector.value))
    if vector.info.type not in _NUMBERS:
        return None
    values, attributes = vector.value, _pairs(vector.attributes)
    if "levels" in attributes:
        levels = [None, *_column(attributes["levels"])]
        return [levels[code] for code in np.ma.filled(values, 0).tolist()]
    values = values.astype(np.float64).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    classes = _column(attributes["class"]) if "class" in attributes else []
    if "integer64" in classes:
        return values.astype(np.float64).view(np.int64)
    if unit := "D" if "Date" in classes else "s" if "POSIXct" in classes else None:
        return [
            None if text == "NaT" else text
            for text in values.astype(f"datetime64[{unit}]").astype(str).tolist()
        ]
    return values


def _columns(vector: Any) -> dict[str, Any]:
    columns = {title: _column(item) for title, item in _items(vector).items()}
    return {title: column for title, column in columns.items() if column is not None}


def _names(lists: Any) -> list[Any] | None:
    return [_column(each) for each in lists.value] if lists is not None and lists.value else None


def _data_frame(frame: Any) -> Any:
    columns, rows = _columns(frame), _pairs(frame.attributes).get("row.names")
    if len(columns) < 2:
        return Unread("a data frame of fewer than two columns")
    return StoredTable(
        columns, _column(rows) if rows is not None and rows.info.type == RObjectType.STR else None
    )


def _array(value: Any, attributes: dict[str, Any]) -> Any:
    shape, names, cells = (
        _column(attributes["dim"]).tolist(),
        _names(attributes.get("dimnames")),
        _column(value),
    )
    if len(shape) not in (2, 3) or min(shape) < 1 or shape[1] < 2 or (isinstance(cells, list) and shape[2:]):
        return Unread("an array of a shape that no network has")
    if not isinstance(cells, list):
        return dense_matrix(cells.reshape(shape, order="F"), names)
    rows, titles = names or (None, None)
    columns = np.array(cells, object).reshape(shape, order="F").T.tolist()
    return StoredTable(dict(zip(titles or map(str, range(1, shape[1] + 1)), columns, strict=True)), rows)


def _package_matrix(slots: dict[str, Any], kind: str) -> Any:
    """The package Matrix stores half of a symmetric matrix, and no values for a pattern."""
    parts = {name: _column(slots[name]) for name in ("Dim", "i", "j", "p", "x", "uplo") if name in slots}
    shape, names = parts["Dim"].tolist(), _names(slots.get("Dimnames"))
    if "i" in parts or "j" in parts:
        count = len(parts["i" if "i" in parts else "j"])
        rows, columns = (parts[name] if name in parts else expanded(parts["p"], count) for name in "ij")
        values = parts.get("x", np.ones(count, np.int8))
    elif len(parts.get("x", ())) == shape[0] * shape[1] and "uplo" not in parts:
        return dense_matrix(parts["x"].reshape(shape, order="F"), names)
    elif "uplo" in parts:
        columns, rows = (np.tril_indices if parts["uplo"] == ["U"] else np.triu_indices)(shape[0])
        values = parts["x"] if len(parts["x"]) == len(rows) else parts["x"][columns * shape[0] + rows]
    else:
        return Unread(f"a {kind}, which has no edges")
    if "uplo" in parts and "diag" not in slots:
        off = rows != columns
        rows, columns, values = (
            np.r_[rows, columns[off]],
            np.r_[columns, rows[off]],
            np.r_[values, values[off]],
        )
    return sparse_matrix(shape, values, rows, columns, names)


def _igraph(graph: Any) -> StoredGraph:
    """A list of the size, the direction, the two ends, four indices, and the attributes."""
    size, directed, sources, targets = (_column(item) for item in graph.value[:4])
    vertices, edges = map(_columns, graph.value[8].value[2:4])
    side = vertices.get("type")
    if isinstance(side, np.ndarray) and side.dtype == bool and side.any():
        side = side if (side[sources.astype(np.int64)] != side[targets.astype(np.int64)]).all() else None
    else:
        side = None
    return StoredGraph(int(size[0]), bool(directed[0]), sources, targets, vertices, edges, side)


def _statnet(network: Any) -> Any:
    """An edge that is marked `na` is unknown, and left out."""
    parts = _items(network)
    about = _columns(parts["gal"])
    if about["hyper"][0]:
        return Unread("a hypergraph of statnet's")
    links = [_items(link) for link in parts["mel"].value if link.value]
    links = [link for link in links if not _columns(link["atl"]).get("na", [False])[0]]
    sources, targets = (np.array([_column(link[end])[0] - 1 for link in links]) for end in ("outl", "inl"))
    vertices, edges = _records(parts["val"].value), _records([link["atl"] for link in links])
    size, first_side = int(about["n"][0]), int(about.get("bipartite", [0])[0])
    vertices = {"name" if title == "vertex.names" else title: column for title, column in vertices.items()}
    side = np.arange(len(parts["val"].value)) >= first_side if first_side else None
    return StoredGraph(size, bool(about["directed"][0]), sources, targets, vertices, edges, side)


def _records(lists: list[Any]) -> dict[str, Any]:
    """Columns, from a list of single values for each row."""
    rows = [{title: each[0] for title, each in _columns(row).items() if len(each) == 1} for row in lists]
    columns: dict[str, Any] = {}
    for title in dict.fromkeys(title for row in rows for title in row if title != "na"):
        cells = [row.get(title) for row in rows]
        worded = any(isinstance(cell, str) for cell in cells)
        columns[title] = (
            [None if cell is None else str(cell) for cell in cells] if worded else np.array(cells, float)
        )
    return columns
