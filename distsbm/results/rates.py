"""The table in `rates.csv`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.models.edges import EdgeModel
from distsbm.models.occupied import LayerCells, Positions, block_sides, cells_by_layer
from distsbm.network import Network

DENSE_BLOCKS = 4096
"""With more blocks, nothing has an entry for every cell."""


def rates_table(
    network: Network,
    model: EdgeModel,
    adjacency: Adjacency,
    memberships: sparse.csr_array,
    every_cell: bool = True,
) -> pd.DataFrame:
    """For each layer and ordered pair of blocks, the posterior mean rate or density, and what it rests on.

    A two-mode network has the pairs from its first side to its second. With a weight model, `edge_weight`
    counts the edges, and `mean_weight` and `weight_sd` describe the weight of a further one.
    """
    rows = columns = np.arange(memberships.shape[1])
    if model.two_mode:
        side, used = block_sides(network, memberships), memberships.sum(axis=0) > 0
        rows, columns = rows[used & (side == 0)], columns[side == 1]
    tables = []
    for cells in cells_by_layer(network, model, adjacency, memberships):
        if every_cell and cells.n_blocks <= DENSE_BLOCKS:
            sources, targets = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        else:
            sources, targets = (each[cells.sums[0] > 0] for each in cells.listed)
        layer = (
            {"layer": np.full(len(sources), network.layers[cells.layer], object)} if network.layers else {}
        )
        tables.append(layer | _columns(cells, sources, targets))
    return pd.DataFrame({name: np.concatenate([each[name] for each in tables]) for name in tables[0]})


def _columns(cells: LayerCells, sources: Positions, targets: Positions) -> dict[str, Any]:
    model, (sums, pairs) = cells.model, cells.at(sources, targets)
    columns = {
        "source_block": sources,
        "target_block": targets,
        "rate": model.unit * model.family.mean(sums[0], pairs, *cells.priors_at(0, sources, targets)),
        "edge_weight": model.unit * sums[0],
        "pair_count": pairs,
    }
    if model.weights:
        mean, sd = model.weights.mean_and_sd(sums[0], sums[1:], cells.priors_at(1, sources, targets))
        columns |= {"mean_weight": mean, "weight_sd": sd}
    return columns


def sparse_frame(
    table: pd.DataFrame, column: str, layers: tuple[str, ...], side: Positions | None, n_blocks: int
) -> pd.DataFrame:
    """A column by source and target block, with only the cells that the table lists."""
    sources, targets = (
        pd.Index(np.arange(n_blocks) if side is None else np.flatnonzero(side == own), name=name)
        for own, name in enumerate(("source_block", "target_block"))
    )
    row, index = sources.get_indexer(table["source_block"]), sources
    if layers:
        row += len(sources) * pd.Index(layers).get_indexer(table["layer"])
        index = pd.MultiIndex.from_product([pd.Index(layers, name="layer"), sources])
    entries = table[column].to_numpy(), (row, targets.get_indexer(table["target_block"]))
    return pd.DataFrame.sparse.from_spmatrix(
        sparse.csc_array(entries, (len(index), len(targets))), index, targets
    )
