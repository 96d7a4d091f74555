"""Run a parser in a process of its own, under a cap on memory and time.

A damaged file can crash scipy's MATLAB reader or HDF5, or keep them busy for ever, and a few bytes can claim
any amount of memory. The answer comes back as JSON and plain arrays.
"""

import gc
import io
import json
import math
import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distsbm.common.machine import memory_limit
from distsbm.errors import InputError
from distsbm.readers.formats.parsers import objects

_BASE_BYTES, _BYTES_A_BYTE = 2**30, 4096
"""Deflate packs at most 1,032 bytes into one, and a parser holds a few copies."""
_BASE_SECONDS, _SECONDS_A_MEGABYTE = 10, 20
_WAIT = 30
"""How many times its CPU time a parser may take on a busy machine, or where that time cannot be capped."""
_OBJECTS = objects.StoredMatrix, objects.StoredTable, objects.StoredGraph, objects.StoredList, objects.Unread


class Parser(NamedTuple):
    module: str
    kind: str


def parse_apart(parser: Parser, name: str, source: str | bytes, wanted: str | int | None) -> dict[str, Any]:
    """`source` is a path, or the file's bytes."""
    path = source if isinstance(source, str) else None
    size = Path(path).stat().st_size if path else len(source)
    memory = min(memory_limit(), _BASE_BYTES + _BYTES_A_BYTE * size)
    seconds = _BASE_SECONDS + _SECONDS_A_MEGABYTE * size // 10**6
    request = json.dumps([parser.module, path, wanted if wanted is None else str(wanted), memory, seconds])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        ran = subprocess.run(
            [sys.executable, "-P", "-m", __name__, request],
            input=b"" if isinstance(source, str) else source,
            capture_output=True,
            env=environment,
            timeout=min(_WAIT * seconds, 10**6),
        )
    except subprocess.TimeoutExpired:
        ran = None
    if ran is None or -ran.returncode == getattr(signal, "SIGXCPU", None):
        answer = {"fault": f"its parser was stopped after {seconds:,} s"}
    else:
        answer = {"fault": "its parser crashed"} if ran.returncode else _unpacked(ran.stdout)
    if "missing" in answer:
        raise InputError(
            f"{name} is {parser.kind}, which needs {answer['missing']}: `pip install 'distsbm[formats]'`."
        )
    if "refusal" in answer:
        raise InputError(f"{name} {answer['refusal']}")
    if "fault" in answer:
        raise InputError(
            f"{name} cannot be read as {parser.kind}, and may be truncated or damaged: {answer['fault']}."
        )
    return dict(answer["objects"])  # type: ignore[arg-type]


def _answer(module: str, path: str | None, wanted: str | None, memory: int, seconds: int) -> dict[str, Any]:
    try:
        parse = import_module(f"{__package__}.{module}").parse
        _cap(memory, seconds)
        return {"objects": parse(path or io.BytesIO(sys.stdin.buffer.read()), wanted)}
    except ModuleNotFoundError as error:
        return {"missing": (error.name or "").partition(".")[0]}
    except objects.Refusal as error:
        return {"refusal": str(error)}
    except MemoryError:
        return {"fault": f"it asks for more memory than the limit of {memory / 1e9:,.1f} GB"}
    except Exception as error:  # A library may raise anything on a damaged file.
        cause = "".join(filter(str.isprintable, " ".join(str(error).split())))[:200].rstrip(".")
        return {"fault": cause or type(error).__name__}


def _cap(memory: int, seconds: int) -> None:
    """On top of what the imports took, which differs much between machines."""
    import psutil

    with suppress(ImportError, ValueError, OSError):
        import resource

        seconds += math.ceil(time.process_time())
        memory += getattr(psutil.Process().memory_info(), "data", 0)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))


def _packed(value: Any, arrays: list[Any]) -> Any:
    """As JSON, in which each object is a tag with its content."""
    if isinstance(value, np.ndarray):
        arrays.append(value.astype(value.dtype.newbyteorder("="), copy=False))
        return {"array": len(arrays) - 1}
    if isinstance(value, _OBJECTS):
        return {type(value).__name__: [_packed(field, arrays) for field in value]}
    if isinstance(value, dict):
        return {"dict": [[key, _packed(each, arrays)] for key, each in value.items()]}
    return value


def _unpacked(data: bytes) -> dict[str, Any]:
    stream = io.BytesIO(data)
    text, arrays = stream.readline(), []
    while stream.tell() < len(data):
        arrays.append(np.load(stream, allow_pickle=False))
    builders: dict[str, Any] = {"array": arrays.__getitem__, "dict": dict}
    builders |= {kind.__name__: kind._make for kind in _OBJECTS}
    return dict(json.loads(text, object_pairs_hook=lambda pairs: builders[pairs[0][0]](pairs[0][1])))


def _main() -> None:
    warnings.simplefilter("ignore")
    gc.disable()  # It would walk the millions of objects in a tree of R's again and again.
    sys.setrecursionlimit(20_000)  # R chains the objects of a workspace.
    arrays: list[Any] = []
    text = json.dumps(_packed(_answer(*json.loads(sys.argv[1])), arrays))
    sys.stdout.buffer.write(text.encode() + b"\n")
    for array in arrays:
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        sys.stdout.buffer.write(buffer.getbuffer())


if __name__ == "__main__":
    _main()
