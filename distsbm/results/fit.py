"""The result of a fit."""

from functools import cached_property
from typing import Any, Self

import pandas as pd
from scipy import sparse

from distsbm.models.criteria import block_statistics
from distsbm.models.edges import EdgeModel
from distsbm.models.spec import stored_model
from distsbm.network import Network
from distsbm.prediction.pairs import Predictor
from distsbm.results.partition import PartitionResult, most_probable, order_by_size
from distsbm.results.prediction import DEFAULT_TOP, listed_pairs, missing_pairs
from distsbm.results.rates import rates_table

_EVERY_CELL = 500
"""Above so many blocks, the rates of a learnt prior list only the pairs of blocks that have an edge."""


class FitResult(PartitionResult):
    """The best chain's memberships, with the rates between its blocks and the table of all chains."""

    kind = "fit"

    @classmethod
    def from_memberships(
        cls,
        network: Network,
        model: EdgeModel,
        memberships: sparse.csr_array,
        summary: dict[str, Any] | None = None,
        columns: dict[str, Any] | None = None,
    ) -> Self:
        """Number the blocks by falling size, and compute their rates."""
        memberships = memberships[:, order_by_size(most_probable(memberships))]
        statistics = block_statistics(model, network.adjacency, memberships)
        rates = rates_table(statistics, every_cell=not model.learnt or len(statistics.size) <= _EVERY_CELL)
        priors = {"prior": "learnt" if model.learnt else "fixed", "priors": model.described(model.priors)}
        summary = (summary or {}) | priors
        return cls(
            summary, network=network, memberships=memberships, columns=columns, tables={"rates": rates}
        )

    @property
    def free_energy(self) -> float:
        """Lower is better. It compares fits of one model, with the same priors, to one network."""
        return float(self.summary["free_energy"])

    @property
    def rates(self) -> pd.DataFrame:
        """The posterior mean rate or density, from the row's block to the column's."""
        table = self.tables["rates"]
        if len(table) == self.n_blocks**2:
            return table.pivot(index="source_block", columns="target_block", values="rate")
        rates = pd.DataFrame(self._forecaster.statistics.mean_rates())
        return rates.rename_axis(index="source_block", columns="target_block")

    @property
    def edge_model(self) -> EdgeModel:
        """The model that was fitted, with its priors."""
        return stored_model(self.summary, self.network)

    def predict(self, pairs: Any) -> pd.DataFrame:
        """Each pair's observed `weight`, its `expected_weight`, and the `probability` of an edge.

        `pairs` is a list of pairs of vertices, or a DataFrame or file laid out as an edge list.

        Raises:
            InputError: A vertex is not in the network.
        """
        return listed_pairs(self._forecaster, self.network, pairs)

    def missing_links(self, top: int = DEFAULT_TOP) -> pd.DataFrame:
        """The pairs without an edge whose expected weight is highest, best first, as `predict` gives them."""
        return missing_pairs(self._forecaster, self.network, top)

    @cached_property
    def _forecaster(self) -> Predictor:
        return Predictor.of_fit(self.edge_model, self.network.adjacency, self.membership_matrix)
