"""What the results of the two samplers share: memberships that are shares of draws."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.results.partition import order_by_size


class ListedBlocks(NamedTuple):
    """The blocks that are some vertex's most probable one, numbered by falling size.

    Some draws have further, passing blocks. `elsewhere` is each vertex's share of draws in those, and
    `memberships` are its shares of the rest. `order` gives the listed blocks' former numbers.
    """

    order: NDArray[np.int64]
    labels: NDArray[np.int64]
    memberships: Floats
    elsewhere: Floats

    def keywords(self) -> dict[str, Any]:
        """As arguments of a `PartitionResult`."""
        return {
            "memberships": self.memberships,
            "labels": self.labels,
            "columns": {"elsewhere": self.elsewhere},
        }


def list_blocks(shares: Floats) -> ListedBlocks:
    """From each vertex's share of draws in every block."""
    labels = shares.argmax(axis=1)
    order = order_by_size(labels)
    kept = shares[:, order]
    return ListedBlocks(
        order=order,
        labels=pd.Index(order).get_indexer(labels),
        memberships=kept / kept.sum(axis=1, keepdims=True),
        elsewhere=np.delete(shares, order, axis=1).sum(axis=1),
    )
