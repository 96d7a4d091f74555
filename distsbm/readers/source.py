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
from distsbm.readers.limits import MAX_LINE_BYTES, check_cells, check_unpacked_size

_CHUNK_BYTES = 4 * 2**20
_MAX_LAYERS = 3
_ZIP = b"PK\x03\x04"
_WITHOUT_LINES = (_ZIP, b"PAR1", b"\x93NUMPY", b"\xd0\xcf\x11\xe0")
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
    """`name` is what messages call it."""

    name: str
    data: bytes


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
    if parts := _parquet_parts(source):
        return File(name, _joined_parquet(name, parts))
    try:
        with _opened(source) as stream:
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
    for _ in range(_MAX_LAYERS):
        unpacked = _unpacked(data, name)
        if unpacked is None:
            break
        data = unpacked
    if not data:
        raise InputError(f"{name} is empty.")
    return File(name, data)


def zip_members(file: File) -> list[str]:
    """The names in a zip file, such as a workbook or an .npz; none for any other file."""
    if not file.data.startswith(_ZIP):
        return []
    with parsing(file.name, "zip"), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        check_unpacked_size(file.name, sum(member.file_size for member in archive.infolist()))
        return [member.filename for member in archive.infolist() if not member.is_dir()]


def _parquet_parts(source: Any) -> list[Path]:
    """Of a local folder that holds nothing else, as Spark, Dask and pyarrow write it."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(folder := os.path.expanduser(source)):  # noqa: PTH111, PTH112 (never raise)
        return []
    parts = []
    for path in Path(folder).rglob("*"):
        if path.is_file() and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts):
            if path.suffix not in (".parquet", ".parq", ".pq"):
                return []
            parts.append(path)
    return [Path(folder), *sorted(parts)] if parts else []


def _joined_parquet(name: str, parts: list[Path]) -> bytes:
    """The first of `parts` is their folder, whose sub-folders may be named like year=2020."""
    from pyarrow import dataset, parquet

    check_unpacked_size(name, sum(path.stat().st_size for path in parts[1:]))
    with parsing(name, "Parquet"):
        whole = dataset.dataset(
            list(map(str, parts[1:])), partitioning="hive", partition_base_dir=str(parts[0])
        )
        if any(
            part.physical_schema.names != next(whole.get_fragments()).physical_schema.names
            for part in whole.get_fragments()
        ):
            raise InputError(f"{name} is a folder of Parquet files with different columns. Name one of them.")
        check_cells(name, whole.count_rows(), len(whole.schema))
        parquet.write_table(whole.to_table(), joined := io.BytesIO(), compression="none")
    return joined.getvalue()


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
