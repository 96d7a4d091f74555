"""How values, tables, arrays and networks become bytes. Nothing here is a pickle."""

import io
import json
import math
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy import sparse

from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError
from distsbm.network import Network, edge_columns
from distsbm.results.folder import Folder

FORMAT_VERSION = 1
VERTICES = "data/vertices.parquet"
EDGES = "data/edges.parquet"
ATTRIBUTES = "data/attributes.parquet"
_UNOBSERVED = "data/unobserved.parquet"
_NAMES = "data/names.json"
ARRAY_DAMAGE = (zipfile.BadZipFile, ValueError, KeyError, EOFError)


class DamagedFile(InputError):
    """A file of a result folder is missing, or is not what was written."""


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: Python's own types, text for keys, and None for NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(value: Any) -> bytes:
    text = json.dumps(plain(value), indent=2, ensure_ascii=False, default=str) + "\n"
    return text.encode("utf-8", "backslashreplace")


def damaged(folder: Folder, name: str, fault: str = "is damaged", remedy: str = "") -> DamagedFile:
    remedy = (
        remedy or "Repeat the command that made the folder, which writes it again; or restore it from a copy"
    )
    return DamagedFile(f"{folder / name} {fault}. {remedy}.")


def read_file(folder: Folder, name: str) -> bytes:
    try:
        return folder.read(name)
    except FileNotFoundError as error:
        raise damaged(folder, name, "is missing") from error


def read_arrays(folder: Folder, name: str) -> dict[str, NDArray[Any]]:
    content = read_file(folder, name)
    try:
        return arrays_from(content)
    except ARRAY_DAMAGE as error:
        raise damaged(folder, name) from error


def read_json(folder: Folder, name: str, *needed: str) -> dict[str, Any]:
    """A JSON file of ours, refused if it is damaged, lacks a `needed` entry or is of a later format."""
    text = read_file(folder, name)
    try:
        content = dict(json.loads(text))
        newer = content["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(folder, name, "is damaged, or was not written by distsbm") from error
    if newer:
        raise InputError(
            f"{folder} has format {content['format_version']}, and this version of distsbm reads "
            f"format {FORMAT_VERSION}. Upgrade distsbm to open it."
        )
    if missing := [entry for entry in needed if entry not in content]:
        raise damaged(folder, name, f"is damaged: it has no entry {missing[0]!r}")
    return content


def arrays_bytes(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    buffer = io.BytesIO()
    if any(np.asarray(array).dtype.hasobject for array in arrays.values()):
        raise ValueError("Object arrays would need pickle.")
    np.savez(buffer, **cast(dict[str, Any], arrays))
    return buffer.getvalue()


def arrays_from(content: bytes) -> dict[str, NDArray[Any]]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def table_bytes(table: pd.DataFrame) -> bytes:
    """A table as Parquet, without its index. A column of mixed objects is stored as text."""
    return _parquet({str(name): _column(values) for name, values in table.items()})


def read_table(folder: Folder, name: str) -> pd.DataFrame:
    content = read_file(folder, name)
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read()
    except (pa.ArrowException, OSError) as error:
        raise damaged(folder, name) from error
    return table.to_pandas()


def network_files(network: Network) -> dict[str, bytes]:
    """Vertices in order, their attributes, and each edge once, by the positions of its ends."""
    if network.table is None:
        edges = dict(zip(("source", "target", "weight"), edge_columns(network.adjacency), strict=True))
    else:
        edges = network.table._asdict()
    vertices = pd.DataFrame({"vertex": network.names})
    if pd.api.types.is_integer_dtype(network.ids.dtype):
        vertices["id"] = network.ids
    if network.loops.any():
        vertices["loops"] = network.loops
    if network.side is not None:
        vertices["side"] = network.side
    files = {VERTICES: table_bytes(vertices), EDGES: _packed(edges)}
    if network.unobserved is not None:
        files[_UNOBSERVED] = _packed(dict(zip(EdgeTable._fields[:3], network.unobserved, strict=False)))
    if network.layers or network.side is not None:
        names = {"format_version": FORMAT_VERSION, "layers": network.layers, "sides": network.side_names}
        files[_NAMES] = json_bytes(names)
    if len(network.attributes.columns):
        files[ATTRIBUTES] = table_bytes(network.attributes)
    return files


def names_and_ids(vertices: pd.DataFrame) -> tuple[pd.Index, pd.Index]:
    """Of the stored table of vertices. Ids other than whole numbers come back as the names."""
    names = pd.Index(vertices["vertex"])
    return names, pd.Index(vertices["id"], name="vertex") if "id" in vertices else names


def read_stored_network(folder: Folder, summary: Mapping[str, Any], files: Collection[str]) -> Network:
    vertices, edges = read_table(folder, VERTICES), read_table(folder, EDGES)
    names, ids = names_and_ids(vertices)
    ends = edges["source"].to_numpy(), edges["target"].to_numpy()
    counts = np.ones(len(edges), np.int32) if "layer" in edges else edges["weight"].to_numpy()
    matrix = sparse.csr_array((counts, ends), shape=(len(names), len(names)))
    network = Network.from_csr(
        matrix if summary["directed"] else matrix + matrix.T,
        directed=summary["directed"],
        names=names,
        ids=ids,
        attributes=read_table(folder, ATTRIBUTES).set_axis(names) if ATTRIBUTES in files else None,
        source=summary["source"],
        loops=vertices.get("loops"),
    )
    if _NAMES in files:
        stored = read_json(folder, _NAMES, "layers", "sides")
        side = vertices["side"].to_numpy() if "side" in vertices else None
        network = replace(
            network, layers=tuple(stored["layers"]), side=side, side_names=tuple(stored["sides"])
        )
    if _UNOBSERVED in files:
        network = replace(network, unobserved=_edge_table(read_table(folder, _UNOBSERVED)))
    if "layer" in edges:
        network = network.with_edges(_edge_table(edges))
    if network.fingerprint != summary["fingerprint"]:
        raise InputError(f"The network in {folder} has changed since this result was saved or loaded.")
    return network


def _edge_table(table: pd.DataFrame) -> EdgeTable:
    return EdgeTable.in_order(**{str(name): column.to_numpy() for name, column in table.items()})


def _packed(columns: dict[str, NDArray[Any]]) -> bytes:
    whole = {name: "DELTA_BINARY_PACKED" for name, column in columns.items() if column.dtype.kind == "i"}
    return _parquet(columns, use_dictionary=False, column_encoding=whole)


def _column(values: pd.Series) -> pa.Array:
    try:
        column = pa.array(values, from_pandas=True)
        if not pa.types.is_nested(column.type):
            return column
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array(values.map(str, na_action="ignore").astype(object), pa.string(), from_pandas=True)


def _parquet(columns: dict[str, Any], **encoding: Any) -> bytes:
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, compression="zstd", **encoding)
    return buffer.getvalue()
