"""The table in `rates.csv`."""

from typing import Any

import numpy as np
import pandas as pd

from distsbm.models.criteria import BlockStatistics


def rates_table(
    statistics: BlockStatistics, every_cell: bool = True, layers: tuple[str, ...] = ()
) -> pd.DataFrame:
    """For each layer and ordered pair of blocks, the posterior mean rate or density, and what it rests on.

    A two-mode network has the pairs from its first side to its second. With a weight model, `edge_weight`
    counts the edges, and `mean_weight` and `weight_sd` describe the weight of a further one.
    """
    model, possible = statistics.model, np.ones(statistics.pair_count.shape, bool)
    if model.two_mode:
        possible = (statistics.side[:, None] < statistics.side) & (statistics.size[:, None] > 0)
    layer, *cells = np.nonzero(possible & (every_cell | (statistics.sums[:, 0] > 0)))
    weight, pairs = statistics.sums[layer, 0, *cells], statistics.pairs[layer, *cells]
    columns: dict[str, Any] = {"layer": np.array(layers, object)[layer]} if layers else {}
    columns |= {
        "source_block": cells[0],
        "target_block": cells[1],
        "rate": model.unit
        * model.family.mean(weight, pairs, *statistics.priors_at(0, cells[0], cells[1], layer)),
        "edge_weight": model.unit * weight,
        "pair_count": pairs,
    }
    if model.weights:
        mean, sd = model.weights.mean_and_sd(*statistics.weight_cells(cells[0], cells[1], layer))
        columns |= {"mean_weight": mean, "weight_sd": sd}
    return pd.DataFrame(columns)
