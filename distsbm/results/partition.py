"""Results that put vertices in blocks."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from distsbm.common.csv_writing import csv_bytes
from distsbm.network import Network
from distsbm.results import export
from distsbm.results.base import Result
from distsbm.results.encoding import VERTICES, names_and_ids, read_table, table_bytes
from distsbm.results.folder import Folder

if TYPE_CHECKING:
    import networkx

_MEMBERSHIPS = "memberships.parquet"
_BLOCKS = "data/blocks.parquet"


class PartitionResult(Result):
    """A result with `blocks.csv` and `memberships.parquet`.

    Attributes:
        membership_matrix: The sparse matrix of each vertex's probability in each block.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> result = distsbm.fit(network, prior="learnt", chains=2)
        >>> list(result.blocks)
        ['block', 'probability', 'support']
    """

    def __init__(
        self,
        summary: Mapping[str, Any] | None = None,
        *,
        network: Network,
        memberships: Any,
        labels: NDArray[Any] | None = None,
        columns: Mapping[str, Any] | None = None,
        tables: Mapping[str, pd.DataFrame] | None = None,
        arrays: Mapping[str, NDArray[Any]] | None = None,
        chains: pd.DataFrame | None = None,
    ) -> None:
        """`memberships` is a dense or sparse matrix of vertices by blocks, whose rows need not sum to one.

        `labels` defaults to each vertex's most probable block, and is -1 for a vertex in none. Blocks keep
        the numbers they are given: see `order_by_size`. `columns` are further columns of `blocks.csv`.
        """
        matrix = sparse.csr_array(memberships, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        summary = {"n_blocks": matrix.shape[1], **(summary or {})}
        super().__init__(summary, tables=tables, arrays=arrays, network=network, chains=chains)
        labels = most_probable(matrix) if labels is None else np.asarray(labels, np.int64)
        rows = _rows(matrix)
        chosen = matrix.indices == labels[rows]
        probability = np.zeros(len(labels))
        probability[rows[chosen]] = matrix.data[chosen]
        self.membership_matrix = matrix
        self._names, self._ids = network.names, network.ids
        self._blocks = pd.DataFrame(
            {"block": labels, "probability": probability}
            | {name: np.asarray(values) for name, values in (columns or {}).items()}
        )

    @property
    def labels(self) -> pd.Series:
        """Each vertex's block, indexed by the caller's own vertices, in the network's order."""
        return self.blocks["block"]

    @property
    def blocks(self) -> pd.DataFrame:
        """The columns of `blocks.csv`, indexed like `labels`."""
        return self._blocks.set_axis(self._ids)

    @property
    def memberships(self) -> pd.DataFrame:
        """Every non-zero membership: `vertex` (the name), `block` and `probability`."""
        matrix = self.membership_matrix
        return pd.DataFrame(
            {
                "vertex": self._names.take(_rows(matrix)),
                "block": matrix.indices.astype(np.int64),
                "probability": matrix.data,
            }
        )

    def to_networkx(self) -> "networkx.Graph":
        """The network, with `blocks` and the attributes as node data, and `weight` as edge data.

        Returns:
            A graph that is directed if the network is, and a multigraph if it has layers.

        Examples:
            >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
            >>> result = distsbm.fit(network, prior="learnt", chains=2)
            >>> result.to_networkx().number_of_nodes()
            120
        """
        return export.to_networkx(self.network, self._blocks)

    def write_graphml(self, path: str | os.PathLike[str]) -> None:
        """Save the graph of `to_networkx` as GraphML, which Gephi and Cytoscape open, to a path or URL.

        Args:
            path: The file to write.

        Examples:
            >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
            >>> result = distsbm.fit(network, prior="learnt", chains=2)
            >>> result.write_graphml("blocks.graphml")
        """
        export.write_graphml(self.network, self._blocks, path)

    def _overview(self) -> pd.DataFrame:
        probability = self._blocks.groupby("block")["probability"]
        return probability.agg(vertices="size", mean_probability="mean").round(3).reset_index()

    def files(self) -> dict[str, bytes]:
        return {
            "blocks.csv": csv_bytes(self._blocks.set_axis(self._names).reset_index()),
            _BLOCKS: table_bytes(self._blocks),
            _MEMBERSHIPS: table_bytes(self.memberships),
            **super().files(),
        }

    @classmethod
    def read_from(cls, folder: Folder, load_part: Callable[[Folder], Result]) -> Self:
        result = super().read_from(folder, load_part)
        result._names, result._ids = names_and_ids(read_table(folder, VERTICES))
        result._blocks = read_table(folder, _BLOCKS)
        table = read_table(folder, _MEMBERSHIPS)
        blocks = table["block"].to_numpy()
        result.membership_matrix = sparse.csr_array(
            (table["probability"].to_numpy(), (result._names.get_indexer(table["vertex"]), blocks)),
            shape=(len(result._names), max(result.n_blocks, blocks.max(initial=-1) + 1)),
        )
        return result


def most_probable(memberships: sparse.csr_array) -> NDArray[np.int64]:
    """Each row's largest column, the lowest of equals, or -1 for an empty row."""
    labels = np.full(memberships.shape[0], -1, np.int64)
    filled = np.diff(memberships.indptr) > 0
    order = np.lexsort((memberships.indices, -memberships.data, _rows(memberships)))
    labels[filled] = memberships.indices[order[memberships.indptr[:-1][filled]]]
    return labels


def order_by_size(labels: NDArray[Any]) -> NDArray[np.int64]:
    """The blocks that occur, largest first; of equals, the one whose first vertex comes first.

    `memberships[:, order]` numbers the blocks as result folders do.
    """
    blocks, first, sizes = np.unique(labels[labels >= 0], return_index=True, return_counts=True)
    return blocks[np.lexsort((first, -sizes))].astype(np.int64)


def _rows(matrix: sparse.csr_array) -> NDArray[np.int64]:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
