"""The table in `rates.csv`."""

import numpy as np
import pandas as pd

from distsbm.models.criteria import BlockStatistics


def rates_table(statistics: BlockStatistics, every_cell: bool = True) -> pd.DataFrame:
    """For each ordered pair of blocks, the posterior mean rate or density, and what it rests on."""
    cells = np.nonzero(every_cell | (statistics.edge_weight > 0))
    return pd.DataFrame(
        {
            "source_block": cells[0],
            "target_block": cells[1],
            "rate": statistics.mean_rates()[cells],
            "edge_weight": statistics.edge_weight[cells],
            "pair_count": statistics.pair_count[cells],
        }
    )
