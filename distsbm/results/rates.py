"""The table in `rates.csv`."""

import numpy as np
import pandas as pd

from distsbm.models.criteria import BlockStatistics


def rates_table(statistics: BlockStatistics) -> pd.DataFrame:
    """For each ordered pair of blocks, the posterior mean rate or density, and what it rests on."""
    source, target = np.indices(statistics.edge_weight.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "source_block": source,
            "target_block": target,
            "rate": statistics.mean_rates().ravel(),
            "edge_weight": statistics.edge_weight.ravel(),
            "pair_count": statistics.pair_count.ravel(),
        }
    )
