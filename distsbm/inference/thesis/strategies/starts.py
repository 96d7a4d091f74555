"""Starts: ways to spread the members of a block over it and some empty blocks (thesis chapter 9)."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from distsbm._jit.randomness import Stream, shuffle
from distsbm.adjacency import Floats, Indices
from distsbm.inference.thesis.strategies.gaps import largest_gaps, optimal_gap
from distsbm.inference.thesis.strategies.scatter import ANY_BLOCKS, random_rows
from distsbm.inference.thesis.strategies.ward import Labels, ward_after_k_means, ward_on_sample
from distsbm.inference.variational.em import VariationalState
from distsbm.models.pairs import degrees
from distsbm.state.responsibilities import WIDTH, hard_responsibilities


class Starter:
    """What starts work with. Each takes the `members` of the first of the `targets`; the rest are empty."""

    def __init__(self, state: VariationalState, stream: Stream) -> None:
        self.state, self.stream = state, stream

    @cached_property
    def degree(self) -> Floats:
        """The mean of each vertex's weighted out-degree and in-degree (9.5)."""
        outward, inward = degrees(self.state.adjacency)
        return (outward + inward) / 2

    def random(self, members: Indices, targets: Indices) -> None:
        """Random shares in two targets. With one, as in a refinement, or more, other blocks share too."""
        state, rows = self.state, np.empty((len(members), WIDTH), np.uint32)
        homes, other = (targets[:1], int(targets[1])) if len(targets) == 2 else (targets, ANY_BLOCKS)
        homes = homes[np.arange(len(members)) % len(homes)]
        if len(targets) > 2:
            shuffle(self.stream, homes)
        random_rows(self.stream, homes, other, len(state.blocks.size), state.short_list, rows)
        state.assign(members, rows)

    def by_profiles(
        self, members: Indices, targets: Indices, cluster: Callable[[sparse.csr_array, int], Labels]
    ) -> None:
        members = members.copy()
        shuffle(self.stream, members)
        self.state.assign(
            members, hard_responsibilities(targets[cluster(self._profiles[members], len(targets))])
        )

    def at_largest_gaps(self, members: Indices, targets: Indices) -> None:
        degree = self.degree[members]
        bands = np.searchsorted(largest_gaps(degree, len(targets) - 1), degree, side="right")
        self.state.assign(members, hard_responsibilities(targets[bands]))

    def at_optimal_gaps(self, members: Indices, targets: Indices) -> None:
        """Fill each empty target in turn from the part whose optimal gap gains most."""
        state, changed, gaps = self.state, [int(targets[0])], {}
        state.assign(members, hard_responsibilities(np.full(len(members), targets[0])))
        for vacant in targets[1:].tolist():
            for block in changed:
                gaps[block] = optimal_gap(state, state.members_of(block), self.degree, vacant)
            best = max(gaps, key=lambda block: gaps[block].gain)
            state.assign(gaps[best].above, hard_responsibilities(np.full(len(gaps[best].above), vacant)))
            changed = [best, vacant]

    @cached_property
    def _profiles(self) -> sparse.csr_array:
        """Each vertex's row of the adjacency matrix and, if that is directed, its column beside it."""
        a = self.state.adjacency
        sides = [(a.out_weight, a.out_vertex, a.out_start), (a.in_weight, a.in_vertex, a.in_start)]
        shape = a.n_vertices, a.n_vertices
        matrices = [sparse.csr_array(side, shape=shape, dtype=float) for side in sides[: 1 + a.directed]]
        return sparse.hstack(matrices, format="csr")


STARTS: dict[str, Callable[[Starter, Indices, Indices], None]] = {
    "random": Starter.random,
    "ward": partial(Starter.by_profiles, cluster=ward_on_sample),
    "kmeans-ward": partial(Starter.by_profiles, cluster=ward_after_k_means),
    "largest-gap": Starter.at_largest_gaps,
    "optimal-gap": Starter.at_optimal_gaps,
}
