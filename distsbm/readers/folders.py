"""A local folder that holds one table in parts, as Spark, Dask and pyarrow write it."""

import io
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from distsbm.common.wording import parsing, shown
from distsbm.errors import InputError, notices
from distsbm.readers.limits import check_cells, check_unpacked_size

_PARQUET = (".parquet", ".parq", ".pq")
_TEXT = re.compile(r"(.*\.(csv|tsv|txt)|part-[\w-]+|.*\.part)(\.(gz|bz2|xz|zst))?", re.I)


def folder_parts(source: Any) -> list[Path]:
    """The folder and then its parts, if it holds nothing else. Text files must be named as a series."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(folder := os.path.expanduser(source)):  # noqa: PTH111, PTH112 (never raise)
        return []
    parts = []
    for path in Path(folder).rglob("*"):
        if path.is_file() and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts):
            parts.append(path)
            if _kind(path) is None or _kind(path) != _kind(parts[0]):
                return []
    return [Path(folder), *sorted(parts)] if parts else []


def _kind(path: Path) -> str | None:
    if path.suffix in _PARQUET:
        return "Parquet"
    numbered = _TEXT.fullmatch(path.name) and re.search(r"\d", path.name.partition(".")[0] + path.stem)
    return re.sub(r"(?<=^part)-[\w-]+|\d+", "#", path.name) if numbered else None


def joined_parts(name: str, parts: list[Path], read: Callable[[Path], bytes]) -> bytes:
    """`read` unpacks one part. A header that each repeats is kept once."""
    if parts[1].suffix in _PARQUET:
        return _joined_parquet(name, parts)
    if any(path.parent != parts[0] for path in parts[1:]):
        raise InputError(f"{name} has its files in further folders. Name one of those, or join the files.")
    filled, joined, first = [path for path in parts[1:] if path.stat().st_size], io.BytesIO(), None
    for path in filled:
        data = read(path).removeprefix(b"\xef\xbb\xbf")
        line = data[: re.search(rb"[\r\n]|\Z", data).start()]  # type: ignore[union-attr]
        if first is not None and line != first and _differ_in_columns(first, line):
            raise InputError(
                f"{name} is a folder of files with different columns, such as {shown(filled[0].name)} and "
                f"{shown(path.name)}. Name one of them."
            )
        joined.write(data[len(line) :].lstrip(b"\r\n") if line == first and _is_worded(line) else data)
        joined.write(b"" if data.endswith(b"\n") else b"\n")
        first = line if first is None else first
        check_unpacked_size(name, joined.tell())
    notices.info(f"{name} is a folder. Reading its {len(filled):,} parts as one table.")
    return joined.getvalue()


def _cells(line: bytes) -> list[bytes]:
    return re.split(rb"[,;\t|]", re.sub(rb'"[^"]*"', lambda quoted: re.sub(rb"\W", b"", quoted[0]), line))


def _is_worded(line: bytes) -> bool:
    return not any(re.fullmatch(rb"[\d.+-]+", word) for cell in _cells(line) for word in cell.split())


def _differ_in_columns(first: bytes, other: bytes) -> bool:
    """Whether two first lines have unlike widths, or are headers with their titles in another order."""
    one, two = _cells(first), _cells(other)
    return len(one) != len(two) or (_is_worded(first) and sorted(one) == sorted(two))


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
