"""One chain of the sampler: the block state, kept in good order between stretches of the compiled loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.randomness import Stream, below
from distsbm.adjacency import Floats, Offsets
from distsbm.common.chain import Arrays
from distsbm.inference.mcmc.collapsed.partition import Partition, new_partition
from distsbm.inference.mcmc.collapsed.tables import can_tabulate, tabulated, with_tables
from distsbm.inference.mcmc.collapsed.walk import ITERATION, Plan, Record, advance, new_space
from distsbm.inference.mcmc.hyperparameters import draw_priors
from distsbm.models.pairs import sides
from distsbm.state.block_state import BlockState
from distsbm.state.neighbourhood import new_scratch
from distsbm.state.table import room_for

_PERIODS, _SMALL_NETWORK = (500, 2000), 300
"""After so many iterations, or the larger number in a small network, the cells are counted anew. That drops
those that have emptied, and the sums' rounding. Learnt priors are drawn again then."""


class Chain:
    """It starts from a hard partition. `loops` are as a `Partition` has them."""

    def __init__(self, state: BlockState, loops: Floats, plan: Plan, record: Record, stream: Stream) -> None:
        self.state, self.plan, self.record, self.stream = state, plan, record, stream
        self.progress = np.zeros(4, np.int64)
        self._loops, self._n_vertices = loops, np.bincount(sides(state.adjacency), minlength=2)
        self._period, self._room = _PERIODS[len(state.everyone) <= _SMALL_NETWORK], 0
        self.lay_out(np.zeros(2, np.int64))

    def run(self, steps: int) -> None:
        """The outcome does not depend on how the iterations are cut into runs."""
        state, end = self.state, self.progress[ITERATION] + steps
        while self.progress[ITERATION] < end:
            due = (self.progress[ITERATION] // self._period + 1) * self._period
            given = state.adjacency, self.cell_model, state.blocks, self.scratch, self.partition
            had_room = advance(
                *given, self.space, self.plan, self.record, self.progress, min(due, end), self.stream
            )
            if self.progress[ITERATION] == due or not had_room:
                self.lay_out(self._n_empty())
            else:
                state.changed()
            if self.progress[ITERATION] == due and state.model.learnt:
                random = np.random.default_rng(below(self.stream, 2**52))
                state.priors = draw_priors(state.statistics(), self._n_empty(), random)

    def snapshot(self) -> Arrays:
        return self.state.snapshot() | {f"of_{name}": each for name, each in self.partition._asdict().items()}

    def resume(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        arrays = {name: array.copy() for name, array in snapshot.items()}
        self.state.resume(arrays)
        self.partition = Partition._make(arrays[f"of_{name}"] for name in Partition._fields)
        self._make_room()

    def _n_empty(self) -> Offsets:
        listed, count = self.partition.blocks, self.partition.n_blocks
        return np.array([np.sum(self.state.members[listed[side, : count[side]]] == 0) for side in range(2)])

    def lay_out(self, n_empty: Offsets) -> None:
        """Count the state anew, with so many empty blocks on each side, and room for some more."""
        state = self.state
        state.recount()
        count = len(state.tidy()) + int(n_empty.sum())
        state.add_blocks(min(count + 2 + count // 16, self.plan.max_blocks) - state.n_blocks)
        self.partition = new_partition(state.cell_model, state.blocks, n_empty, self._n_vertices, self._loops)
        self._make_room()

    def _make_room(self) -> None:
        state = self.state
        if len(state.members) > self._room:
            self._room = room_for(len(state.members))
            self.space = new_space(state.cell_model, len(state.everyone), self._room)
            self.scratch = new_scratch(state.cell_model, self._room)
            if can_tabulate(state.model):
                parts = self.space.parts._replace(cells=with_tables(state.model, self.space.parts.cells))
                self.space = self.space._replace(parts=parts)
                self.scratch = self.scratch._replace(cells=with_tables(state.model, self.scratch.cells))
        quick = can_tabulate(state.model) and state.is_dense  # pooled cells have no whole numbers of pairs
        self.cell_model = tabulated(state.model) if quick else state.cell_model
