"""graph-tool's binary format, version 1: https://graph-tool.skewed.de/static/doc/gt_format.html

Python objects are stored there as pickles. They are skipped, as vectors are.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm.errors import InputError
from distsbm.readers.edges import Edges
from distsbm.readers.formats.columnar import columnar_edges
from distsbm.readers.formats.parsers.objects import StoredGraph
from distsbm.readers.limits import check_size
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

_NUMBERS = ("u1", "i2", "i4", "i8", "f8", "V16")
"""By the index of their type. The last is a long double."""
_STRING, _OBJECT = 6, 14
"""The types between them are vectors of the types up to a string."""


class _Stream:
    """Checks each length against the bytes that are left."""

    def __init__(self, file: File) -> None:
        self.file, self.at = file, 8
        self.order = ">" if file.data[7:8] == b"\1" else "<"
        self._unpack = struct.Struct(f"{self.order}Q").unpack_from

    def fail(self, cause: str) -> InputError:
        return InputError(f"{self.file.name} is a truncated or damaged .gt file: {cause}.")

    def skip(self, size: int) -> int:
        if size > len(self.file.data) - self.at:
            raise self.fail(f"it ends too early for what it declares at byte {self.at:,}")
        self.at += size
        return self.at - size

    def byte(self) -> int:
        return self.file.data[self.skip(1)]

    def length(self) -> int:
        """Of things that take at least a byte each."""
        (count,) = self._unpack(self.file.data, self.skip(8))
        self.at = self.skip(count)
        return int(count)

    def sized(self, item_size: int = 1) -> bytes:
        return self.file.data[self.skip(self.length() * item_size) : self.at]

    def numbers(self, kind: str, count: int) -> NDArray[Any]:
        dtype = np.dtype(self.order + kind)
        values = np.frombuffer(self.file.data, dtype, count, self.skip(count * dtype.itemsize))
        return _extended(values, self.order) if kind == "V16" else values.astype(kind)


def gt_edges(file: File, options: FileOptions) -> Edges:
    stream = _Stream(file)
    if file.data[:7] != "\u26fe gt\1".encode():
        raise InputError(f"{file.name} does not start as version 1 of graph-tool's format does.")
    stream.sized()
    directed, size = stream.byte(), stream.length()
    check_size(file.name, size, 0)
    width = next(width for width in (1, 2, 4, 8) if size < 2 ** (8 * width))
    lists = [stream.sized(width) for _ in range(size)]
    sources = np.repeat(np.arange(size, dtype=np.int32), [len(each) // width for each in lists])
    targets = np.frombuffer(b"".join(lists), f"{stream.order}u{width}").astype(np.int64)
    properties: list[dict[str, Any]] = [{}, {}, {}]
    for _ in range(stream.length()):
        if (owner := stream.byte()) > 2:
            raise stream.fail("a property belongs to neither the graph, its vertices nor its edges")
        title = stream.sized().decode(errors="replace")
        if (values := _values(stream, stream.byte(), (1, size, len(sources))[owner])) is not None:
            properties[owner][title] = values
    if stream.at < len(file.data):
        raise stream.fail(f"it goes on after its last property, at byte {stream.at:,}")
    graph = StoredGraph(size, bool(directed), sources, targets, properties[1], properties[2])
    return columnar_edges(graph, file.name, options, first=0)


def _values(stream: _Stream, kind: int, count: int) -> Any:
    if kind < _STRING:
        return stream.numbers(_NUMBERS[kind], count)
    if kind == _STRING:
        return [stream.sized().decode(errors="replace") for _ in range(count)]
    if kind > _OBJECT:
        raise stream.fail(f"a property has the unknown type {kind}")
    inner = kind - _STRING - 1
    for _ in range(count):
        for _ in range(stream.length() if inner == _STRING else 1):
            stream.sized(np.dtype(_NUMBERS[inner]).itemsize if inner < _STRING else 1)
    return None


def _extended(values: NDArray[Any], order: str) -> NDArray[np.float64]:
    """x86's 80-bit numbers, whatever this machine's long double is."""
    parts = values.view([("fraction", f"{order}u8"), ("exponent", f"{order}u2"), ("padding", "V6")])
    exponent = parts["exponent"].astype(np.int32)
    with np.errstate(over="ignore"):
        size = np.ldexp(parts["fraction"].astype(np.float64), (exponent & 0x7FFF) - 16383 - 63)
    return np.where(exponent >> 15, -size, size)
