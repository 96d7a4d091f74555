"""Networks with overlapping blocks (Latouche 2010, sections 3.6.1 and 4.4.1)."""

import math

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from distsbm.adjacency import Floats
from distsbm.errors import InputError
from distsbm.network import Network

MAX_VERTICES = 20_000
MAX_BLOCKS = 100

_PAIRS_AT_ONCE = 2_000_000


def overlapping_network(
    n_vertices: int = 100,
    n_blocks: int = 4,
    *,
    strength: float = 6.0,
    epsilon: float = 1.0,
    bias: float = -5.5,
    share: float | None = None,
    stars: bool = False,
    directed: bool = True,
    seed: int = 0,
) -> Network:
    """Draw a network in which each vertex joins each block with probability `share` (1 / `n_blocks`).

    The log-odds of an edge start at `bias` (the thesis's W*). Each block of either end adds `epsilon`,
    each block of both adds `strength` (lambda), and each pair of unlike blocks takes `epsilon` off.
    With `stars`, each odd block avoids itself and receives edges from the block before it.

    The attributes `block_0`, `block_1`, ... hold the true memberships as 0 or 1.
    """
    for name, value, low, high in (
        ("vertices", n_vertices, 2, MAX_VERTICES),
        ("blocks", n_blocks, 1, MAX_BLOCKS),
    ):
        if not isinstance(value, int | np.integer) or not low <= value <= high:
            raise InputError(f"An overlapping network takes {low} to {high:,} {name}, not {value!r}.")
    share = 1 / max(n_blocks, 2) if share is None else share
    if not 0 < share < 1:
        raise InputError(f"The share of vertices in a block must be between 0 and 1, not {share}.")
    if not all(map(math.isfinite, (strength, epsilon, bias))):
        raise InputError(f"Strength, epsilon and bias must be finite, not {strength}, {epsilon} and {bias}.")
    if seed < 0:
        raise InputError(f"The seed must not be negative, as {seed} is.")

    random = np.random.default_rng(seed)
    members = random.random((n_vertices, n_blocks)) < share
    rows = np.column_stack([members, np.ones(n_vertices)])
    sent = np.einsum("iq,ql->il", rows, planted_effects(n_blocks, strength, epsilon, bias, stars, directed))
    pieces = []
    for sources in np.array_split(np.arange(n_vertices), -(-(n_vertices**2) // _PAIRS_AT_ONCE)):
        density = expit(np.einsum("il,jl->ij", sent[sources], rows))
        possible = (np.not_equal if directed else np.less).outer(sources, np.arange(n_vertices))
        pieces.append(sparse.csr_array((random.random(density.shape) < density) & possible))
    matrix = sparse.vstack(pieces, format="csr")
    names = pd.RangeIndex(n_vertices).astype(str).rename("vertex")
    truth = pd.DataFrame(members.astype(int), index=names).add_prefix("block_")
    return Network.from_csr(
        matrix if directed else (matrix + matrix.T).tocsr(),
        directed=directed,
        attributes=truth,
        source="overlapping",
    )


def planted_effects(
    n_blocks: int, strength: float, epsilon: float, bias: float, stars: bool, directed: bool
) -> Floats:
    """W, with the effects of sending in its last column and those of receiving in its last row."""
    effects = np.full((n_blocks + 1, n_blocks + 1), -float(epsilon))
    np.fill_diagonal(effects, strength)
    effects[-1, :] = effects[:, -1] = epsilon
    effects[-1, -1] = bias
    if stars:
        leaves = np.arange(1, n_blocks, 2)
        effects[leaves, leaves] = -strength
        effects[leaves - 1, leaves] = strength
        if not directed:
            effects[leaves, leaves - 1] = strength
    return effects
