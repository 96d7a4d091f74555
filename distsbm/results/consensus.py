"""What several chains agree on."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Floats
from distsbm.common.agreement import nmi
from distsbm.results.partition import most_probable

Labels = NDArray[np.int64]

_ROUNDS = 20
_FAINT = 0.05


def support(labels: Labels, others: Sequence[sparse.csr_array]) -> Floats:
    """For each vertex, the share of its block-mates that another chain puts with it, in the mean over chains.

    The vertex counts with its probabilities, and its mates with their likeliest blocks. One that has no mates
    gets 1 over the size of its block in the other chain.
    """
    total, mates = np.zeros(len(labels)), np.bincount(labels) - 1
    for memberships in others:
        theirs, entries = most_probable(memberships), memberships.tocoo()
        own = labels[entries.row]
        joined = _overlap(labels, theirs, memberships.shape[1])[own, entries.col]
        itself = entries.col == theirs[entries.row]
        company = np.bincount(theirs, minlength=memberships.shape[1])[entries.col] + ~itself
        shares = np.where(mates[own] > 0, (joined - itself) / np.maximum(mates[own], 1), 1 / company)
        total += np.bincount(entries.row, entries.data * shares, len(labels))
    return np.asarray(np.minimum(total / len(others), 1))


def consensus(chains: Sequence[sparse.csr_array], pinned: NDArray[np.bool_] | None = None) -> Labels:
    """Start from the chain that is nearest the others, and let all vote on each vertex until nothing moves.

    A chain's block votes for each block of the consensus by the cosine of their sets of vertices, so no
    numbers need matching. A block takes the number of its counterpart in the first chain, if it has one.
    The `pinned` vertices stay where they are, so their blocks never merge, and keep their numbers.
    """
    partitions, nearness = [most_probable(memberships) for memberships in chains], np.zeros(len(chains))
    for pair in combinations(range(len(chains)), 2):
        nearness[list(pair)] += nmi(partitions[pair[0]], partitions[pair[1]])
    labels = partitions[int(np.argmax(nearness.round(9)))]
    pinned = np.zeros(len(labels), bool) if pinned is None else pinned
    for _ in range(_ROUNDS if nearness.min() < len(chains) - 1 else 0):
        votes = sparse.csr_array((len(labels), labels.max() + 1))
        for memberships, theirs in zip(chains, partitions, strict=True):
            votes += memberships @ _cosines(labels, theirs, memberships.shape[1]).T
        voted = most_probable(votes)
        before, labels = labels, np.where((voted < 0) | pinned, labels, voted)
        if np.array_equal(labels, before):
            break
    return _numbered_like(labels, partitions[0], pinned)


def _overlap(first: Labels, second: Labels, width: int) -> sparse.csr_array:
    """How many vertices each pair of blocks shares."""
    return sparse.csr_array((np.ones(len(first)), (first, second)), shape=(first.max() + 1, width))


def _cosines(first: Labels, second: Labels, width: int) -> Any:
    pairs = _overlap(first, second, width).tocoo()
    pairs.data /= np.sqrt(np.bincount(first)[pairs.row] * np.bincount(second)[pairs.col])
    pairs.data[pairs.data < _FAINT] = 0
    pairs.eliminate_zeros()
    return pairs


def _numbered_like(labels: Labels, reference: Labels, pinned: NDArray[np.bool_]) -> Labels:
    pairs, taken = _overlap(labels, reference, reference.max() + 1).tocoo(), set(reference[pinned].tolist())
    numbers = np.full(labels.max() + 1, -1)
    numbers[labels[pinned]] = reference[pinned]
    for place in np.argsort(-pairs.data, kind="stable"):
        if numbers[pairs.row[place]] < 0 and pairs.col[place] not in taken:
            numbers[pairs.row[place]] = pairs.col[place]
            taken.add(pairs.col[place])
    new = np.flatnonzero((numbers < 0) & (np.bincount(labels) > 0))
    numbers[new] = reference.max() + 1 + np.arange(len(new))
    return numbers[labels]
