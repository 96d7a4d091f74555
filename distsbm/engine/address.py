"""Find a Ray cluster and see that it answers, without importing Ray, which retries for minutes."""

import os
import socket
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from distsbm.errors import InputError

TIMEOUT_SECONDS = 5.0
PRIVATE_MARK = "distsbm-private"
"""A file in the temporary folder of a private Ray, which no other run can join."""
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
_SETTINGS_FRAME = b"\x04"


def find_cluster(address: str | None) -> str | None:
    """The address given, else `RAY_ADDRESS`, else that of the cluster which this machine is a node of."""
    origin = ""
    if address in (None, "auto") and os.environ.get("RAY_ADDRESS"):
        address, origin = os.environ["RAY_ADDRESS"], " (from RAY_ADDRESS)"
    if address == "local":
        return None
    if address not in (None, "auto"):
        _probe(str(address), origin)
        _require_node(str(address), origin)
        return address
    return _own_cluster() or (_only_cluster() if address == "auto" else None)


def _only_cluster() -> str:
    """Like Ray's `auto`, find a cluster that was started with a temporary folder of its own."""
    heads = sorted(set(_heads()))
    if not heads:
        raise InputError("No Ray cluster is running on this machine. Start one, or leave out --address.")
    if len(heads) > 1:
        raise InputError(f"This machine is a node of {', '.join(heads)}. Give one of them as --address.")
    return heads[0]


def _own_cluster() -> str | None:
    """`ray start` leaves its address in a file, which outlives a crash: so look for its raylet too."""
    temporary = os.environ.get("RAY_TMPDIR") or (sys.platform == "linux" and os.environ.get("TMPDIR"))
    usual = "/tmp" if os.name == "posix" else tempfile.gettempdir()
    try:
        address = Path(temporary or usual, "ray", "ray_current_cluster").read_text().strip()
    except OSError:
        return None
    return address if address in _heads() else None


def _heads() -> list[str]:
    """The addresses of the clusters that this machine is a node of, other than private ones."""
    import psutil

    heads = []
    for each in psutil.process_iter(["name", "cmdline"]):
        if Path(each.info["name"] or "").stem == "raylet":
            flags = dict(word.partition("=")[::2] for word in each.info["cmdline"] or ())
            private = os.access(Path(flags.get("--temp_dir", ""), PRIVATE_MARK), os.F_OK)
            if "--gcs-address" in flags and not private:
                heads.append(flags["--gcs-address"])
    return heads


def _require_node(address: str, origin: str) -> None:
    """Ray looks for a raylet among this machine's processes, and takes a minute to give up."""
    host, _, port = address.rpartition(":")
    if not address.startswith("ray://") and not any(head.endswith(f":{port}") for head in _heads()):
        raise InputError(
            f"This machine is no node of the Ray cluster at {address}{origin}. From here, use the address "
            f"ray://{host}:10001 or `ray job submit`; or run on the head; or join it first, with `ray start "
            f"--address={address} --num-cpus=0`."
        )


def _probe(address: str, origin: str) -> None:
    remedy = "Give the head's HOST:PORT (6379 by default), or use --backend local."
    if address.startswith(("http://", "https://")):
        raise InputError(f"{address}{origin} is a Ray dashboard, which is for `ray job submit`. {remedy}")
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port or (10001 if parts.scheme == "ray" else None)
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(f"{address!r}{origin} is not a Ray address. {remedy}")
    try:
        with socket.create_connection((host, port), TIMEOUT_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                connection.sendall(_HTTP2_GREETING)  # any gRPC server replies with its settings
                if connection.recv(9)[3:4] != _SETTINGS_FRAME:
                    raise ConnectionError("another program listens there")
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"No Ray cluster answers at {address}{origin}: {cause}. {remedy}") from error
