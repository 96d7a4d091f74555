"""IL_osbm by number of blocks."""

import numpy as np
import pandas as pd

from distsbm.inference.overlap.ascent import share_evidence


def criterion_table(chains: pd.DataFrame, max_blocks: int, n_vertices: int) -> pd.DataFrame:
    """The best IL_osbm at each number of blocks, from a table of `chain`, `n_blocks` and `il_osbm`.

    A fit with fewer blocks is also one with more, of which some are empty. Their effects keep their
    prior, so each costs only the probability that it holds no vertex.
    """
    empty_block = share_evidence(np.zeros(1), n_vertices)
    scored = chains.dropna(subset="il_osbm")
    chain, used = (scored[name].to_numpy(np.int64) for name in ("chain", "n_blocks"))
    rows = []
    for n_blocks in range(used.min(), max_blocks + 1):
        values = np.where(used <= n_blocks, scored["il_osbm"] + (n_blocks - used) * empty_block, -np.inf)
        best = values.argmax()
        rows.append((n_blocks, values[best], used[best], chain[best]))
    return pd.DataFrame(rows, columns=["n_blocks", "il_osbm", "used", "chain"])
