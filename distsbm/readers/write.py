"""A network as two CSV files that distsbm, pandas and Gephi all read."""

import os
import uuid
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from distsbm.cells import csv_bytes
from distsbm.errors import InputError
from distsbm.network import Network

_BATCH_EDGES = 4_000_000


def write_network(network: Network, folder: str | os.PathLike[str]) -> None:
    """Write edges.csv and vertices.csv into a folder or URL. Neither is replaced until both are complete.

    The direction stands in a `type` column, as Gephi has it. An undirected edge is listed once.
    """
    import fsspec

    vertices = network.attributes.reset_index(drop=True)
    vertices.insert(0, "vertex", network.names, allow_duplicates=True)
    files: dict[str, Iterable[bytes]] = {
        "edges.csv": _edge_rows(network),
        "vertices.csv": [csv_bytes(vertices)],
    }
    try:
        system, root = fsspec.core.url_to_fs(os.fspath(folder))
        system.makedirs(root, exist_ok=True)
    except (ImportError, OSError, ValueError) as error:
        raise InputError(f"The folder {folder} cannot be made: {error}") from error
    drafts = {name: f"{root}/.{name}.{uuid.uuid4().hex}" for name in files}
    try:
        for name, parts in files.items():
            with system.open(drafts[name], "wb") as stream:
                for part in parts:
                    stream.write(part)
        for name, draft in drafts.items():
            system.mv(draft, f"{root}/{name}")
    finally:
        for draft in drafts.values():
            if system.exists(draft):
                system.rm_file(draft)


def _edge_rows(network: Network) -> Iterator[bytes]:
    adjacency = network.adjacency
    vertex = pd.CategoricalDtype(network.names)
    direction = ["Directed" if network.directed else "Undirected"]

    def rows(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray, header: bool) -> bytes:
        columns = {
            "source": pd.Categorical.from_codes(sources, dtype=vertex),
            "target": pd.Categorical.from_codes(targets, dtype=vertex),
            "weight": weights,
            "type": pd.Categorical.from_codes(np.zeros(len(weights), np.int8), direction),
        }
        return csv_bytes(pd.DataFrame(columns), header=header)

    n_stored = len(adjacency.out_vertex)
    for start in range(0, max(n_stored, 1), _BATCH_EDGES):
        stored = np.arange(start, min(start + _BATCH_EDGES, n_stored))
        sources = np.searchsorted(adjacency.out_start, stored, "right") - 1
        once = network.directed | (sources < adjacency.out_vertex[stored])
        stored = stored[once]
        yield rows(sources[once], adjacency.out_vertex[stored], adjacency.out_weight[stored], start == 0)
    looping = np.flatnonzero(network.loops)
    yield rows(looping, looping, network.loops[looping].astype(np.int64), False)
