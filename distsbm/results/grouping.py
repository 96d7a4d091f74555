"""Joining a fit's blocks: into its communities, a level, or a number of groups."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.analysis.flows import indicator
from distsbm.common.checks import check_count
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError, notices
from distsbm.network import Network
from distsbm.results.hierarchy import BlockTree
from distsbm.results.partition import most_probable

if TYPE_CHECKING:
    from distsbm.results.fit import FitResult

Counts = int | Sequence[int] | Mapping[str, int]
Merges = list[tuple[int, int]]

OF_THE_SEARCH = (
    *("free_energy", "description_length", "icl", "icl_exact", "agreement", "dispersion", "good_chains"),
    *("held_down_by_prior", "n_irrelevant", "irrelevant_rate", "chains_per_count", "n_blocks"),
    *("n_communities", "level_gains", "chains_done", "chains_failed", "chains", "command"),
    *("chains_total", "returned_edges", "repeated_edges", "absent_from_layers"),
)
"""The entries of a summary that do not hold for joined blocks."""


def merges_for(network: Network, labels: NDArray[Any], merges: Merges, counts: Counts, name: str) -> Merges:
    """Those of the merges that leave so many groups: in all, or on each of two sides."""
    n_blocks = len(np.unique(labels))
    side = np.zeros(labels.max() + 1, np.int8)
    side[labels] = 0 if network.side is None else network.side
    if isinstance(counts, str) or not isinstance(counts, Sequence | Mapping):
        check_count(name, counts, n_blocks - len(merges), n_blocks)
        chosen = merges[: n_blocks - int(counts)]
        for each, title in enumerate(
            network.side_names if network.side is not None and int(counts) > 2 else ()
        ):
            if 0 < sum(side[one] == each for one, _ in chosen) == sum(side[one] == each for one, _ in merges):
                notices.warning(
                    f"With {counts} groups in all, the side {shown(title)} is a single group. To choose for "
                    "each side, give two numbers."
                )
        return chosen
    if network.side is None:
        raise InputError(f"This network has one mode, so give one number of groups, not {counts!r}.")
    if isinstance(counts, Mapping) and set(counts) == set(network.side_names):
        counts = [counts[title] for title in network.side_names]
    if isinstance(counts, Mapping) or len(counts) != 2:
        raise InputError(f"Give a number of groups for each of the sides {listed(network.side_names)}.")
    chosen = []
    for each, (title, count) in enumerate(zip(network.side_names, counts, strict=True)):
        own, most = (
            [pair for pair in merges if side[pair[0]] == each],
            len(np.unique(labels[network.side == each])),
        )
        check_count(f"The number of groups of {shown(title)}", count, most - len(own), most)
        chosen += own[: most - int(count)]
    return chosen


def groups_by(result: "FitResult", by: Any) -> NDArray[np.int64]:
    """Each vertex's group. One never has vertices of both sides."""
    if not isinstance(by, str):
        return result.coarsened(by, "by")
    if by == "communities":
        side, groups = result.network.side, result.communities.to_numpy()
        return groups if side is None else np.unique(2 * groups + side, return_inverse=True)[1]
    levels = result.hierarchy
    if by not in levels:
        choices = ", ".join(["communities", *levels.columns[1:]])
        none = " This fit has no levels above its blocks." * (levels.shape[1] == 1)
        raise InputError(f"--by must be {choices} or a number of groups, not {by!r}.{none}")
    return np.asarray(levels[by])


def joined_memberships(memberships: sparse.csr_array, labels: NDArray[Any], groups: NDArray[Any]) -> Any:
    """Summed by group. A vertex whose likeliest group is not its block's is put wholly in the latter."""
    of_block, count = np.full(memberships.shape[1], -1), int(groups.max()) + 1
    of_block[labels] = groups
    summed = sparse.csr_array(memberships @ indicator(of_block.clip(0), count, of_block >= 0))
    agrees = most_probable(summed) == groups
    joined = sparse.csr_array(summed.multiply(agrees[:, None]) + indicator(groups, count, ~agrees))
    joined.eliminate_zeros()
    return joined


def levels_above(tree: BlockTree, blocks: NDArray[Any], groups: NDArray[Any]) -> BlockTree:
    """The levels that still join the groups, which are numbered by falling size."""
    rows, gains = [], []
    for level, gain in zip(tree.groups, tree.gains, strict=True):
        row = np.zeros(groups.max() + 1, np.int32)
        row[groups] = level[blocks]
        if row.max() + 1 < len(row) and np.array_equal(row[groups], level[blocks]):
            rows.append(row)
            gains.append(gain)
    return BlockTree(np.array(rows, np.int32).reshape(len(rows), groups.max() + 1), gains)
