"""The result of a fit."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.models.criteria import block_statistics
from distsbm.models.edges import EdgeModel
from distsbm.models.marks import adjacency_for
from distsbm.models.spec import stored_model
from distsbm.network import Network
from distsbm.prediction.pairs import Predictor
from distsbm.readers.pins import Pins
from distsbm.results.partition import PartitionResult, most_probable, order_by_size
from distsbm.results.prediction import DEFAULT_TOP, listed_pairs, missing_pairs
from distsbm.results.rates import rates_table

_EVERY_CELL = 500**2
"""With more cells, the rates of a learnt prior or of layers list only those that have an edge."""
_OVERDISPERSED = 4.0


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
        *,
        adjacency: Adjacency | None = None,
        pins: Pins | None = None,
    ) -> Self:
        """Number the blocks by falling size, after the pinned ones, and compute their rates."""
        order = order_by_size(most_probable(memberships))
        summary, columns = dict(summary or {}), dict(columns or {})
        if pins is None:
            memberships = memberships[:, order]
        else:
            memberships, summary["n_blocks"] = _numbered_as_pinned(memberships, order, pins), len(order)
            columns["pinned"] = pins.labels >= 0
            if pins.renumbered:
                columns["label"] = np.array([*pins.names, *[None] * len(order)])[most_probable(memberships)]
        if network.side is not None:
            columns["side"] = np.array(network.side_names, object)[network.side]
        statistics = block_statistics(model, adjacency or adjacency_for(model, network), memberships)
        few = statistics.pairs.size <= _EVERY_CELL or not (model.learnt or network.layers)
        summary |= {
            "prior": "learnt" if model.learnt else "fixed",
            "priors": model.described(model.priors),
            "weight_model": model.weight_model,
            "n_layers": network.n_layers,
        }
        if network.side is not None:
            counts = np.bincount(statistics.side[statistics.size > 0]).tolist()
            summary["blocks_by_side"] = dict(zip(network.side_names, counts, strict=True))
        tables = {"rates": rates_table(statistics, few, network.layers)}
        return cls(summary, network=network, memberships=memberships, columns=columns, tables=tables)

    @property
    def free_energy(self) -> float:
        """Lower is better. It compares fits of one model, with the same priors, to one network."""
        return float(self.summary["free_energy"])

    @property
    def rates(self) -> pd.DataFrame:
        """The posterior mean rate or density, from the row's block to the column's.

        With two modes, the rows are the first side's blocks. With layers, the rows are (layer, block).
        """
        return self._by_blocks("rate")

    @property
    def mean_weights(self) -> pd.DataFrame | None:
        """The mean weight of an edge, laid out as `rates`. None without a weight model."""
        return self._by_blocks("mean_weight") if "mean_weight" in self.tables["rates"] else None

    def advice(self) -> list[str]:
        """What the fit shows about its own model, as the command line and the report say it."""
        if (dispersion := self.summary.get("dispersion") or 0) > _OVERDISPERSED:
            return [
                f"The counts vary {dispersion:,.0f} times as much as the Poisson model allows, which makes "
                "spurious blocks. Add --prior learnt, which also chooses a weight model that suits them."
            ]
        held = bool(self.summary.get("held_down_by_prior"))
        return ["The fixed prior held the number of blocks down. Add --prior learnt to find more."] * held

    @property
    def edge_model(self) -> EdgeModel:
        """The model that was fitted, with its priors."""
        return stored_model(self.summary, self.network)

    def predict(self, pairs: Any) -> pd.DataFrame:
        """Each pair's observed `weight`, its `expected_weight`, and the `probability` of an edge.

        `pairs` is a list of pairs of vertices, or a DataFrame or file laid out as an edge list. With
        layers, a third entry or a column `layer` names one; a pair without gets a row for each. A learnt
        prior or a weight model adds `weight_sd`, and a weight model `mean_if_edge` and `sd_if_edge`.

        Raises:
            InputError: A vertex is not in the network.
        """
        return listed_pairs(self._forecaster, self.network, pairs)

    def missing_links(self, top: int = DEFAULT_TOP) -> pd.DataFrame:
        """The likeliest edges among the pairs without one, best first, as `predict` gives them."""
        return missing_pairs(self._forecaster, self.network, top)

    @cached_property
    def _forecaster(self) -> Predictor:
        model = self.edge_model
        return Predictor.of_fit(model, adjacency_for(model, self.network), self.membership_matrix)

    def _by_blocks(self, column: str) -> pd.DataFrame:
        table = self.tables["rates"]
        if self.membership_matrix.shape[1] ** 2 * self.summary.get("n_layers", 1) > max(
            _EVERY_CELL, len(table)
        ):
            table = rates_table(self._forecaster.statistics, True, self.network.layers)
        rows = ["layer", "source_block"] if "layer" in table else "source_block"
        return table.pivot(index=rows, columns="target_block", values=column)


def _numbered_as_pinned(
    memberships: sparse.csr_array, order: NDArray[np.int64], pins: Pins
) -> sparse.csr_array:
    """A number stays unused where its block has no vertex in this network."""
    number, new = np.empty(memberships.shape[1], np.int32), order[order >= len(pins.numbers)]
    number[: len(pins.numbers)], number[new] = pins.numbers, pins.first_new + np.arange(len(new))
    entries = memberships.data, number[memberships.indices], memberships.indptr
    return sparse.csr_array(entries, shape=(memberships.shape[0], number.max() + 1)).sorted_indices()
