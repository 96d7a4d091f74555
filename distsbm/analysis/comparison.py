"""Two partitions of the same vertices, side by side."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from distsbm.analysis.scores import adjusted_mutual_information, adjusted_rand_index
from distsbm.common.agreement import nmi

_MOST_DENSE_CELLS = 4_000_000


class Comparison:
    """What `compare` gives, on the vertices that both partitions label.

    Attributes:
        n_vertices: How many those are.
        left_out: How many more only `a` labels, and how many only `b`.
        nmi: Mutual information over the larger entropy: 1 for equal partitions.
        ami: The same, adjusted for chance, so that unrelated partitions get 0.
        ari: The adjusted Rand index: 1 for equal partitions, and 0 for unrelated ones.
        labels: Each of those vertices' labels, as the columns `a` and `b`.
        counts: `table` as a sparse matrix.
        names: The labels of its rows, and those of its columns.

    Examples:
        >>> distsbm.compare([0, 0, 1, 1], ["x", "x", "y", "y"])
        Comparison(4 vertices, 2 and 2 groups, nmi=1.000, ami=1.000, ari=1.000, 0 moved)

    References:
        Vinh, Epps and Bailey (2010), *Information Theoretic Measures for Clusterings Comparison*;
        Hubert and Arabie (1985), *Comparing partitions*.
    """

    def __init__(self, labels: pd.DataFrame, left_out: tuple[int, int] = (0, 0)) -> None:
        self.labels, self.n_vertices, self.left_out = labels, len(labels), left_out
        (first, rows), (second, columns) = (labels[title].factorize(sort=True) for title in "ab")
        self._codes, self.names = (first, second), (rows.rename("a"), columns.rename("b"))
        self.counts = sparse.csr_array((np.ones(len(labels), np.int64), (first, second)))
        self.nmi = nmi(first, second)
        self.ami, self.ari = adjusted_mutual_information(self.counts), adjusted_rand_index(self.counts)

    @cached_property
    def table(self) -> pd.DataFrame:
        """How many vertices each group of `a` (a row) shares with each of `b`. A huge table is sparse."""
        if np.prod(self.counts.shape, dtype=float) <= _MOST_DENSE_CELLS:
            return pd.DataFrame(self.counts.toarray(), *self.names)
        return pd.DataFrame.sparse.from_spmatrix(self.counts, *self.names)

    @cached_property
    def matches(self) -> pd.DataFrame:
        """Each group of `a` with its match in `b`, the vertices `shared`, both sizes and their `jaccard`.

        Groups are `paired` one to one so that most vertices stay together. One that is left over is listed
        with the group that it shares most with.
        """
        rows, paired = np.arange(self.counts.shape[0]), self._partners >= 0
        columns = np.where(paired, self._partners, self.counts.argmax(axis=1))
        shared, own, theirs = (
            self.counts[rows, columns],
            self.counts.sum(axis=1),
            self.counts.sum(axis=0)[columns],
        )
        named = {"a": self.names[0], "b": self.names[1][columns]}
        sizes = {"shared": shared, "size_a": own, "size_b": theirs}
        return pd.DataFrame(named | sizes | {"jaccard": shared / (own + theirs - shared), "paired": paired})

    @cached_property
    def moved(self) -> pd.DataFrame:
        """The `labels` of the vertices whose two groups are not paired: the fewest that must move."""
        return self.labels[self._partners[self._codes[0]] != self._codes[1]]

    def __repr__(self) -> str:
        height, width = self.counts.shape
        return (
            f"Comparison({self.n_vertices:,} vertices, {height:,} and {width:,} groups, "
            f"nmi={self.nmi:.3f}, ami={self.ami:z.3f}, ari={self.ari:z.3f}, {len(self.moved):,} moved)"
        )

    @cached_property
    def _partners(self) -> NDArray[Any]:
        """For each row its column, or -1. Each row has a spare column, so that all can be matched."""
        height, width = self.counts.shape
        costs = self.counts.astype(float)
        ceiling = costs.data.max() + 1
        costs.data = ceiling - costs.data
        spare = sparse.hstack([costs, ceiling * sparse.eye_array(height)], format="csr")
        spare.indices, spare.indptr = spare.indices.astype(np.int32), spare.indptr.astype(np.int32)
        columns = min_weight_full_bipartite_matching(spare)[1]
        return np.where(columns < width, columns, -1)
