"""One number for each edge between two blocks, from its covariates, on which a paired split can iterate."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats, Offsets
from distsbm.models.edges import EdgeModel
from distsbm.state.statistics import Blocks


class EdgeSignals:
    """The statistics of the listed edges, as `signals.py` mixes them for one block.

    It counts the unobserved pairs in `matrix` at their cell's mean rate. `column_pair` gives each column's
    place among the `pairs` of blocks.
    """

    def __init__(
        self,
        adjacency: Adjacency,
        model: EdgeModel,
        blocks: Blocks,
        pairs: NDArray[np.intp],
        matrix: sparse.csr_array,
        edges: Offsets,
        column_pair: NDArray[np.intp],
    ) -> None:
        covariates, (inward, edges) = adjacency.covariates, np.divmod(edges, len(adjacency.out_vertex))
        assert covariates is not None
        self._ends = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices
        self._pair = self._cell = column_pair[matrix.indices]
        if model.n_layers > 1:
            self._cell = self._pair * model.n_layers + np.where(
                inward, covariates.in_layer[edges], covariates.out_layer[edges]
            )
        values = np.zeros((0, len(edges)))
        if model.n_statistics > 1:
            values = np.where(inward[:, None], covariates.in_values[edges], covariates.out_values[edges]).T
        weight, self._n_cells = matrix.data.copy(), len(pairs) * model.n_layers
        self._totals = np.bincount(self._cell, weight, self._n_cells)
        if model.gaps:
            one, two = (blocks.exposure[:, :, pairs[:, end]] for end in range(2))
            cells = (one * two[:, ::-1])[:, : 1 + model.directed].sum(axis=1).T
            cells = np.broadcast_to(cells, (len(pairs), model.n_layers)).ravel()
            observed = np.maximum(
                cells - np.bincount(self._cell, values[-1], self._n_cells), 0.01 * cells + 1e-9
            )
            matrix.data += values[-1] * (self._totals / observed)[self._cell]
        self._values = [
            each - weight * (np.bincount(self._cell, each, self._n_cells) / (self._totals + 1e-9))[self._cell]
            for each in values[: model.weights.n_statistics if model.weights else 0]
        ]
        self._leaning = 1.5 * bool(self._values)
        self._values += [matrix.data.copy()] * (model.n_layers > 1)

    def contrast(self, lines: list[Floats] | None, random: np.random.Generator) -> Floats:
        """A mixture that suits the coordinates, or a random one, with a mean square of 1 in each pair."""
        if lines is None:
            factors = random.uniform(-1, 1, (len(self._values), self._n_cells))
            factors[0] += self._leaning
        else:
            both = lines[0][self._ends[0]] * lines[1][self._ends[1]]
            sums = [np.bincount(self._cell, each * both, self._n_cells) for each in self._values]
            factors = np.array(sums) / (self._totals + 2)
        signal = np.sum(
            [each * row[self._cell] for each, row in zip(self._values, factors, strict=True)], axis=0
        )
        squares = np.bincount(self._pair, signal**2) / np.maximum(np.bincount(self._pair), 1)
        return signal / np.sqrt(squares + 1e-300)[self._pair]
