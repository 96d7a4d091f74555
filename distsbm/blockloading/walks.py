"""Splits by shared neighbours, for structure that no block's own edges or links reveal.

In a bipartite network with communities, splitting one side gains nothing until the other is split too.
Two-step walks show how to split the first, after which ordinary trials split the second.
"""

import numpy as np

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.blockloading.links import edges_of
from distsbm.blockloading.statistics import Blocks
from distsbm.blockloading.trials import Proposal, Sharers
from distsbm.common.compiled import borrowing_kernel
from distsbm.common.randomness import Stream, uniform

_STEPS = 8
_ABOVE_NOISE = 1.1


def walk_splits(adjacency: Adjacency, blocks: Blocks, degree: Floats, stream: Stream) -> dict[int, Proposal]:
    """Splits for the blocks that avoid their own members and show structure above noise.

    A proposal's `gain` is the leading singular value of the block's scaled rows, over that of noise.
    """
    weight = blocks.sums[0]
    sent = weight.sum(axis=0) + weight.sum(axis=1)
    avoiding = (2 * np.diag(weight) * sent.sum() < 0.5 * sent**2) & (blocks.members > 3)
    sharers = Sharers(blocks)
    found = {
        int(block): _walk(
            adjacency, sharers.of(int(block)), degree, np.random.default_rng(int(uniform(stream) * 2**48))
        )
        for block in np.flatnonzero(avoiding)
    }
    return {block: proposal for block, proposal in found.items() if proposal.gain > _ABOVE_NOISE}


def _walk(adjacency: Adjacency, members: Indices, degree: Floats, random: np.random.Generator) -> Proposal:
    own = degree[members] + 1e-9
    reach, far = np.zeros((2, 2, adjacency.n_vertices))
    _spread(adjacency, members, np.ones(len(members)), reach)
    line, growth = random.standard_normal(len(members)), 0.0
    for step in range(_STEPS + 1):
        line -= (own * line).sum() / own.sum()
        growth = np.sqrt((own * line**2).sum()) + 1e-300
        if step < _STEPS:
            far[:] = 0.0
            _spread(adjacency, members, line / growth, far)
            _collect(adjacency, members, far / (reach + 1.0), line)
            line /= own
    noise = (np.sqrt(len(members)) + np.sqrt(np.count_nonzero(reach))) / np.sqrt(own.sum())
    return Proposal(float(np.sqrt(growth) / noise), 1, members, (line > 0).astype(np.float32))


@borrowing_kernel
def _spread(adjacency: Adjacency, members: Indices, line: Floats, far: Floats) -> None:
    """Add each member's value to its neighbours: along outgoing edges in row 0, incoming in row 1."""
    for incoming in range(1 + adjacency.directed):
        start, neighbour, weight = edges_of(adjacency, incoming)
        for member in range(len(members)):
            for edge in range(start[members[member]], start[members[member] + 1]):
                far[incoming, neighbour[edge]] += weight[edge] * line[member]


@borrowing_kernel
def _collect(adjacency: Adjacency, members: Indices, far: Floats, line: Floats) -> None:
    for member in range(len(members)):
        line[member] = 0.0
        for incoming in range(1 + adjacency.directed):
            start, neighbour, weight = edges_of(adjacency, incoming)
            for edge in range(start[members[member]], start[members[member] + 1]):
                line[member] += weight[edge] * far[incoming, neighbour[edge]]
