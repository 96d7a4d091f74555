"""How far the blocks account for the attributes of the vertices."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import entr

from distsbm.analysis.attributes import FEW_VALUES, is_categorical, known, name_column
from distsbm.network import Network
from distsbm.report.blocks import Blocks
from distsbm.report.words import short

_SAMPLED_CELLS = 2_000_000
_SHUFFLED_CELLS = 4000


class Association(NamedTuple):
    """`explained` is 0 where blocks say no more of a column than shuffled ones, and 1 where they fix it."""

    column: str
    categorical: bool
    explained: float


def associations(blocks: Blocks) -> list[Association]:
    """The strongest first, from a sample of large tables. Constants and identifiers are left out."""
    table, random = blocks.network.attributes, np.random.default_rng(0)
    size = max(20_000, _SAMPLED_CELLS // max(table.shape[1], 10))
    rows = random.choice(len(table), min(size, len(table)), replace=False)
    found = []
    for title, column in table.take(rows).items():
        values = known(column)
        labels, values = blocks.groups[rows][values.notna()], values.dropna()
        categorical, n_values = is_categorical(values), values.nunique()
        if n_values < 2 or (categorical and n_values > max(FEW_VALUES, len(values) / 2)):
            continue
        measure: Callable[[NDArray[Any]], float]
        if categorical:
            measure = partial(_entropy_share, values.factorize()[0])
        else:
            measure = partial(_variance_share, values.rank().to_numpy(np.float64))
        shuffles = 1 + min(_SHUFFLED_CELLS // len(values), 20)
        chance = float(np.mean([measure(random.permutation(labels)) for _ in range(shuffles)]))
        explained = (measure(labels) - chance) / (1 - chance) if chance < 1 - 1e-9 else 0.0
        found.append(Association(str(title), categorical, min(max(explained, 0.0), 1.0)))
    return sorted(found, key=lambda each: -each.explained)


def vertex_names(network: Network, vertices: NDArray[Any]) -> list[str]:
    """The vertices' names, each with its label, name or title where the attributes have one."""
    names = [short(name) for name in network.names[vertices]]
    if (labels := name_column(network)) is None:
        return names
    return [
        name if pd.isna(label) or short(label) == name else f"{name}: {short(label)}"
        for name, label in zip(names, labels.iloc[vertices], strict=True)
    ]


def _entropy_share(codes: NDArray[Any], labels: NDArray[Any]) -> float:
    """Mutual information over the entropy of the codes."""
    pairs = labels.astype(np.int64) * (codes.max() + 1) + codes
    own, blocks, joint = (
        entr(np.unique(each, return_counts=True)[1] / len(each)).sum() for each in (codes, labels, pairs)
    )
    return float((own + blocks - joint) / own)


def _variance_share(ranks: NDArray[Any], labels: NDArray[Any]) -> float:
    ranks = ranks - ranks.mean()
    between = np.bincount(labels, ranks) ** 2 / np.maximum(np.bincount(labels), 1)
    return float(between.sum() / (ranks**2).sum())
