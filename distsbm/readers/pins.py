"""Known blocks for some of a network's vertices."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.adjacency import Indices
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.partition import number_labels, read_labels

_MOST_UNUSED_NUMBERS = 500


class Pins(NamedTuple):
    """`labels` numbers the pinned blocks from 0, and is -1 for a free vertex.

    `names` are the user's labels of those blocks. The result gives them `numbers`, and other blocks the
    numbers from `first_new` on.
    """

    labels: Indices
    names: list[str]
    numbers: list[int]
    first_new: int

    @property
    def renumbered(self) -> bool:
        return self.names != list(map(str, self.numbers))


def read_pins(source: Any, network: Network) -> Pins:
    """`source` is anything that `read_partition` takes. An empty or missing label, or -1, pins nothing."""
    name, labels, others = read_labels(source, network)
    free = pc.is_in(pc.utf8_lower(labels), pa.array(["", "-1", "na", "nan", "none"]))
    pinned = np.flatnonzero(~free.to_numpy(zero_copy_only=False))
    if not len(pinned):
        raise InputError(f"{name} pins no vertex of {network.source}.")
    blocks = np.full(network.n_vertices, -1, np.int32)
    blocks[pinned], names = number_labels(
        labels.take(pinned), None if network.side is None else network.side[pinned]
    )
    used = [int(label) for label in {*names, *others} if re.fullmatch("0|[1-9][0-9]{0,5}", label)]
    own = all(re.fullmatch("0|[1-9][0-9]{0,5}", label) for label in names) and len(set(names)) == len(names)
    if own and max(used) < len(used) + _MOST_UNUSED_NUMBERS:
        return Pins(blocks, names, list(map(int, names)), max(used) + 1)
    return Pins(blocks, names, list(range(len(names))), len(names))
