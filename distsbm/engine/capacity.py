"""Whether a network fits the object store and the workers' memory.

The figures are lower bounds, so that a refusal is never wrong.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from distsbm.adjacency import Adjacency
from distsbm.errors import InputError

PROCESS_BYTES = 200 * 2**20
"""Python, Ray and numba in a worker, before any data."""
_BYTES_PER_VERTEX = 100
_BYTES_PER_EDGE = 4


class Node(NamedTuple):
    cpus: float
    memory: float
    object_store: float


def network_bytes(adjacency: Adjacency) -> int:
    """The size in the object store, where an array that is used twice is held once."""
    arrays: list[Any] = [*adjacency[:6], *(adjacency.covariates or ())]
    return sum({id(array): array.nbytes for array in arrays}.values())


def data_bytes(adjacency: Adjacency) -> int:
    """The least that a chain needs beside the network."""
    return _BYTES_PER_VERTEX * adjacency.n_vertices + _BYTES_PER_EDGE * adjacency.n_edges


def check_capacity(adjacency: Adjacency, own: Node, nodes: Sequence[Node]) -> None:
    """Refuse a network that this process's node cannot store, or that no node with CPUs can work on."""
    stored, working = network_bytes(adjacency), data_bytes(adjacency)
    with_cpus = [node for node in nodes if node.cpus >= 1]
    store = min(own.object_store, max((node.object_store for node in with_cpus), default=own.object_store))
    if stored > store:
        raise InputError(
            f"The network takes {_size(stored)}, and Ray's object store holds {_size(store)}. "
            "Start Ray with a larger --object-store-memory, or use --backend local."
        )
    memory = max((node.memory for node in with_cpus), default=working)
    if working > memory:
        raise InputError(
            f"A chain on this network needs at least {_size(working)} of memory, and the largest Ray node "
            f"has {_size(memory)} for its workers. Use nodes with more memory, or --backend local."
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"
