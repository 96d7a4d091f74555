"""Collapsed moves of single vertices, and second looks at those whose choice was close."""

import numpy as np

from distsbm._jit.casts import at
from distsbm._jit.decorators import borrowing_kernel
from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.inference.moves.collapsed import move_groups
from distsbm.inference.moves.vertex_groups import singles
from distsbm.inference.variational.em import VariationalState
from distsbm.state.edges import edges_of

_MANY_MOVES = 0.03
"""Where this share of the hubs has moved, the moves make others pay."""
_CLOSE, _SWAY = 1.5, 3.0
"""In nats: the margin of a close choice, and how much of a margin an edge may take when its far end moves."""


def move_hubs(state: VariationalState, hubs: Indices, revisits: int) -> None:
    """Give each hub its best block. While many move, revisit those whose choice is now close.

    They are about a fifth of the hubs, and hold most of what another whole pass would gain.
    """
    tried, margin = hubs, np.full(len(state.everyone), np.inf)
    for left in range(revisits, -1, -1):
        decisions = move_groups(state, singles(state, tried), 0.0, 0)
        if not left or np.count_nonzero(decisions.moved) < _MANY_MOVES * len(hubs):
            return
        margin[tried] = decisions.margin
        narrow_margins(state.adjacency, tried[decisions.moved], margin)
        tried = hubs[margin[hubs] < _CLOSE]


@borrowing_kernel
def narrow_margins(adjacency: Adjacency, moved: Indices, margin: Floats) -> None:
    """Those of the neighbours of these vertices."""
    for vertex in moved:
        for direction in range(2 if adjacency.directed else 1):
            start, neighbour, weight = edges_of(adjacency, direction)
            for edge in range(at(start[vertex]), at(start[vertex + 1])):
                margin[np.uint32(neighbour[edge])] -= _SWAY * weight[edge]
