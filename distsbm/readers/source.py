"""The bytes behind a path, a URL, an open file or standard input, unpacked."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pyarrow as pa

from distsbm.common.wording import listed, parsing, shown
from distsbm.errors import InputError, notices
from distsbm.readers.folders import folder_parts, joined_parts
from distsbm.readers.limits import MAX_LINE_BYTES, check_unpacked_size

_CHUNK_BYTES = 4 * 2**20
_MAX_LAYERS = 3
_ZIP = b"PK\x03\x04"
HDF5_START = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = HDF5_START, b"MATLAB 7.3"
_WITHOUT_LINES = (
    *(_ZIP, b"PAR1", b"\x93NUMPY", b"\xd0\xcf\x11\xe0", HDF5_START, b"MATLAB "),
    *(b"\xe2\x9b\xbe gt", b"X\n\0", b"B\n\x02\0", b"B\n\x03\0", b"RDX", b"RDB"),
)
_NO_DATA = re.compile(r"\.|readme|meta\.|licen[sc]e|citation|.*\.(md|pdf|html?|bib|png|jpg|rtf|docx?)$", re.I)
_NO_EDGES = re.compile(
    r"(ent|rel)\.|gprops|.*(node|vertex|vertices|label|feat|attribute|note|info|about|description|metadata|target)",
    re.I,
)
_EDGES = re.compile(r"out\.|.*(edge|link)", re.I)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda stream: pa.CompressedInputStream(stream, "zstd")),
}


class File(NamedTuple):
    """`name` is what messages call it. Of a local HDF5 file, `data` is only the start, and `path` leads to
    the rest. An archive may bring a table of `vertices`."""

    name: str
    data: bytes
    path: str | None = None
    vertices: "File | None" = None


def is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike | io.IOBase | File) or callable(
        getattr(type(source), "read", None)
    )


def is_url(source: object) -> bool:
    return isinstance(source, str) and re.match(r"[A-Za-z][\w+.:-]+://", source) is not None


def load(source: Any) -> File:
    if isinstance(source, File):
        return source
    name = _name(source)
    if not name:
        raise InputError("The name of the file is empty.")
    try:
        if parts := folder_parts(source):
            return File(name, joined_parts(name, parts, lambda part: load(part).data))
        with _opened(source) as stream:
            if _is_local_hdf5(source, stream):
                return File(name, stream.read(1024), stream.name)
            data = _drain(stream, name)
    except (InputError, MemoryError):
        raise
    except FileNotFoundError:
        raise InputError(f"{name} does not exist: no such file.") from None
    except IsADirectoryError:
        example = ", such as edges.csv" * Path(name, "edges.csv").is_file()
        raise InputError(f"{name} is a folder. Name a file in it{example}.") from None
    except Exception as error:  # Each remote file system has errors of its own.
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', None) or error}") from error
    vertices = _netzschleuder_vertices(File(name, data))
    for _ in range(_MAX_LAYERS):
        unpacked = _unpacked(data, name)
        if unpacked is None:
            break
        data = unpacked
    if not data:
        raise InputError(f"{name} is empty.")
    return File(name, data, vertices=vertices)


def _is_local_hdf5(source: Any, stream: Any) -> bool:
    """Such files are often larger than the memory, and only a small part is wanted."""
    local = isinstance(source, str | os.PathLike) and source != "-" and not is_url(source)
    return local and stream.seekable() and stream.peek(16).startswith(_HDF5_STARTS)


def _netzschleuder_vertices(file: File) -> File | None:
    members = {PurePosixPath(member).name: member for member in zip_members(file)}
    if not {"edges.csv", "nodes.csv"} <= members.keys():
        return None
    with parsing(file.name, "zip"), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        data = archive.read(members["nodes.csv"])
    data, commented = re.subn(rb"\A# ?index\b", b"vertex", data)
    return File(f"nodes.csv in {file.name}", data) if commented else None


def zip_members(file: File) -> list[str]:
    """The names in a zip file, such as a workbook or an .npz; none for any other file."""
    if not file.data.startswith(_ZIP):
        return []
    with parsing(file.name, "zip"), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        check_unpacked_size(file.name, sum(member.file_size for member in archive.infolist()))
        return [member.filename for member in archive.infolist() if not member.is_dir()]


def _name(source: Any) -> str:
    if source == "-":
        return "standard input"
    if is_url(source):  # Passwords and signed queries stay out of messages and stored results.
        return re.sub(r"(?<=://)[^/@]*:[^/@]*@|\?.*", "", source)
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source).encode(errors="replace").decode()
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the open file"


@contextmanager
def _opened(source: Any) -> Iterator[Any]:
    if source == "-":
        yield getattr(sys.stdin, "buffer", sys.stdin)
    elif is_url(source):
        import fsspec

        system, path = fsspec.core.url_to_fs(source)
        with system.open(path, "rb") as stream:
            yield stream
    elif isinstance(source, str | os.PathLike):
        with Path(os.path.expanduser(source)).open("rb") as stream:  # noqa: PTH111 (never raises)
            yield stream
    else:
        yield source


def _drain(stream: Any, name: str) -> bytes:
    """Read to the end, but give up early on an endless line or an endless file."""
    content = io.BytesIO()
    line_ends: list[bytes] = []
    open_line = 0
    while chunk := stream.read(_CHUNK_BYTES):
        if isinstance(chunk, str):
            chunk = chunk.encode()
        if not content.tell() and not chunk.startswith(_WITHOUT_LINES) and _compression(chunk) is None:
            line_ends = [b">"] if b"<" in chunk[:8] and b">" in chunk else []
            line_ends += [b"}"] if chunk.lstrip()[:1] == b"{" else []
            line_ends += [b"\n", b"\r"]
        if line_ends:
            ends = [at for end in line_ends if (at := chunk.find(end)) >= 0]
            open_line += min(ends, default=len(chunk))
            if open_line > MAX_LINE_BYTES:
                raise InputError(f"{name} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB.")
            if ends:
                open_line = len(chunk) - 1 - max(map(chunk.rfind, line_ends))
        content.write(chunk)
        check_unpacked_size(name, content.tell())
    return content.getvalue()


def _compression(data: bytes) -> str | None:
    return next((kind for kind, (magic, _) in _COMPRESSIONS.items() if re.match(magic, data)), None)


def _unpacked(data: bytes, name: str) -> bytes | None:
    """What a compressed file or an archive of one file holds."""
    if kind := _compression(data):
        with parsing(name, f"{kind}; it is truncated or damaged"):
            return _drain(_COMPRESSIONS[kind][1](io.BytesIO(data)), name)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        with parsing(name, "tar"), tarfile.open(fileobj=io.BytesIO(data)) as tar:
            members = [member.name for member in tar if member.isfile()]
            return _drain(tar.extractfile(_only(members, name)), name)
    members = zip_members(File(name, data))
    if not members or any(re.fullmatch(r"xl/.*|.*\.npy|mimetype", member) for member in members):
        return None
    with parsing(name, "zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return _drain(archive.open(_only(members, name)), name)


def _only(members: list[str], name: str) -> str:
    """The one data file; else the one that is named like edges, or not like anything else."""
    wanted = [path for path in members if not _NO_DATA.match(PurePosixPath(path).name)]
    if len(wanted) > 1:
        edges = [path for path in wanted if _EDGES.match(PurePosixPath(path).name)]
        wanted = [
            path
            for path in edges or wanted
            if len(edges) == 1 or not _NO_EDGES.match(PurePosixPath(path).name)
        ]
        if len(wanted) == 1:
            notices.info(f"{name} holds {listed(members)}. Reading {shown(wanted[0])}.")
    if len(wanted) != 1:
        raise InputError(
            f"{name} is an archive of {listed(members) or 'nothing'}. Unpack it and name one file."
        )
    return wanted[0]
