"""The pairs of vertices that a user asks a result about."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.pairs import read_pairs


def locate_pairs(
    source: Any, network: Network
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The positions of the sources, the targets and the layers."""
    pairs = read_pairs(source, network.layers)
    ends = pairs.named_as_in(network.names, network.side_names) if network.side is not None else pairs.ends
    positions = np.array([network.names.get_indexer(end) for end in ends])
    if unknown := list(dict.fromkeys(np.array(ends, object)[positions < 0])):
        raise InputError(f"These vertices of the pairs are not in the network: {listed(unknown)}.")
    if network.side is not None and (inside := np.equal(*network.side[positions])).any():
        first, second = (shown(end[int(np.argmax(inside))]) for end in ends)
        raise InputError(
            f"{first} and {second} are on one side, and a two-mode fit predicts only across sides."
        )
    rows, layers = pairs.rows_and_layers(network.layers)
    return positions[0, rows], positions[1, rows], layers
