"""Matrix Market, and the arrays that scipy and numpy save."""

import io
import re
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
from scipy import sparse

from distsbm.common.wording import listed, parsing, shown
from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.limits import check_declared_size
from distsbm.readers.objects import matrix_edges
from distsbm.readers.source import File, zip_members

_MARKET_HEADER = re.compile(
    rb"(\s*+)%%?\s*MatrixMarket[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(\w+)[ \t]+([\w-]+).*+"
    rb"((?:\s*+%.*+)*+\s*+)(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+(\d{1,30}))?[ \t]*+(?=\n)",
    re.I,
)
_NUMBER = rb"(?:[+-]?(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|nan|[+-]?inf(?:inity)?)"
_ENTRIES = {"array": _NUMBER, "pattern": rb"\d++[ \t]++\d++", "real": rb"\d++[ \t]++\d++[ \t]++" + _NUMBER}


def market_edges(file: File, bipartite: bool | None = None) -> Edges:
    """The vertices are named from 1, as the file numbers them."""
    from scipy.io import mmread

    data = file.data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"
    header = _MARKET_HEADER.match(data)
    if header is None:
        raise InputError(f"{file.name} is not valid Matrix Market: its banner or its line of sizes is wrong.")
    layout, field, symmetry = (word.decode().lower() for word in header.group(2, 3, 4))
    if field == "complex" or symmetry not in ("general", "symmetric"):
        raise InputError(
            f"{file.name} is a {field} {symmetry} matrix, but weights are real, and general or symmetric."
        )
    rows, columns = int(header[6]), int(header[7])
    n_entries = int(header[8] or 0) if layout == "coordinate" else rows * (columns + 1) // 2
    check_declared_size(file.name, max(rows, columns), n_entries)
    if rows != columns and symmetry == "symmetric":
        raise InputError(
            f"{file.name} has {rows:,} rows and {columns:,} columns, but a symmetric matrix is square."
        )
    if 2 * n_entries > len(data):
        raise InputError(
            f"{file.name} declares {n_entries:,} entries, but is truncated or too short to hold them."
        )
    field = "pattern" if field == "pattern" else "real"  # As integers, scipy would read 1.5 as 1.
    _check_entries(File(file.name, data), header.end(), "array" if layout == "array" else field)
    banner = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n".encode()
    padding = b"%\n" * (data.count(b"\n", 0, header.start(6)) - 1)  # keeps the numbers of the lines
    as_array = {"spmatrix": False} if "spmatrix" in signature(mmread).parameters else {}  # since scipy 1.15
    with parsing(file.name, "Matrix Market"):
        matrix = mmread(io.BytesIO(banner + padding + data[header.start(6) :]), **as_array)
    edges = matrix_edges(matrix, file.name, bipartite or rows != columns, first=1)
    return replace(edges, directed=False) if symmetry == "symmetric" else replace(edges, one_way=True)


def _check_entries(file: File, start: int, kind: str) -> None:
    """scipy's parser passes over whatever follows a number, and would read 2,5 as 2."""
    wrong = re.compile(rb"\n(?![ \t]*+(?:" + _ENTRIES[kind] + rb"[ \t]*+)?(?:\n|\Z))(.*)", re.I)
    if match := wrong.search(file.data, start):
        line = file.data.count(b"\n", 0, match.start(1)) + 1
        raise InputError(
            f"{file.name}, line {line}: {shown(match[1].decode())} is not an entry of this matrix."
        )


def npz_edges(file: File, bipartite: bool | None = None) -> Edges:
    """What `scipy.sparse.save_npz` writes, or `numpy.savez` of one matrix."""
    members = zip_members(file)
    with parsing(file.name, "npz"):
        arrays = np.load(io.BytesIO(file.data), allow_pickle=False)
        if len(members) == 1:
            return npy_edges(File(file.name, arrays.zip.read(members[0])), bipartite)
        if "format.npy" not in members:
            raise InputError(
                f"{file.name} holds {listed(members)}, not one matrix from scipy.sparse.save_npz."
            )
        for member in members:
            _check_array(File(file.name, arrays.zip.read(member)))
        size = int(max(arrays["shape"]))
        check_declared_size(file.name, size, arrays["data"].size)
        matrix: Any = sparse.load_npz(io.BytesIO(file.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # Compiled code trusts the indices.
        return matrix_edges(matrix, file.name, bipartite)


def npy_edges(file: File, bipartite: bool | None = None) -> Edges:
    with parsing(file.name, "npy"):
        _check_array(file)
        return matrix_edges(np.load(io.BytesIO(file.data), allow_pickle=False), file.name, bipartite)


def _check_array(file: File) -> None:
    """Before numpy allocates what a header claims."""
    stream = io.BytesIO(file.data)
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(f"{file.name} holds pickled objects, which distsbm never loads.")
    if np.prod(shape, dtype=np.float64) * dtype.itemsize > len(file.data):
        raise InputError(
            f"{file.name} declares an array of shape {shape}, but is truncated or too short for it."
        )
