"""Memberships to explain, from a result of any kind or from a partition."""

import os
from typing import Any

import numpy as np

from distsbm.adjacency import Floats
from distsbm.common.wording import counted, listed
from distsbm.errors import InputError, notices
from distsbm.inference.features.settings import check_size
from distsbm.network import Network
from distsbm.readers.partition import read_partition
from distsbm.results.base import Result
from distsbm.results.folder import Folder
from distsbm.results.load import load
from distsbm.results.partition import PartitionResult
from distsbm.results.sampled import list_blocks


def read_memberships(source: Any, network: Network) -> Floats:
    """Vertices x blocks, with rows that sum to one and blocks numbered by falling size.

    A vertex in several overlapping blocks is shared between them. Those in none make a further block.
    """
    if isinstance(source, str | os.PathLike) and not Folder(source).is_file() and Folder(source).names():
        source = load(source)
    if not isinstance(source, Result):
        labels = read_partition(source, network)
        check_size(network.n_vertices, int(labels.max()) + 1)
        return list_blocks(np.eye(labels.max() + 1)[labels]).memberships
    if not isinstance(source, PartitionResult):
        raise InputError(f"A result of kind {source.kind} has no memberships. Give one of its parts.")
    rows = source.network.names.get_indexer(network.names)
    if absent := list(network.names[rows < 0]):
        some = counted(len(absent), "vertex", "vertices")
        raise InputError(f"The result has no memberships for {some}: {listed(absent, 5)}.")
    check_size(network.n_vertices, source.n_blocks)
    shares = source.membership_matrix[rows].toarray()
    shares = np.column_stack([shares, (1 - shares.sum(axis=1)).clip(min=0).round(9)])
    blocks = list_blocks(shares)
    changes = [
        f"{'no block' if old == shares.shape[1] - 1 else old} becomes {new}"
        for new, old in enumerate(blocks.order)
        if old != new or old == shares.shape[1] - 1
    ]
    if changes:
        notices.info(f"The result's blocks are numbered again by size: {', '.join(changes)}.")
    return blocks.memberships
