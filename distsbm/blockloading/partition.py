"""A soft partition of a network that keeps its statistics in step with every change."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.blockloading.slots import (
    BLOCK_MASK,
    WIDTH,
    Slots,
    as_int,
    block_of,
    hard_slots,
    labels_of,
    offer,
    pack,
    share_of,
)
from distsbm.blockloading.statistics import Blocks, Scratch, assign, free_energy, new_scratch
from distsbm.blockloading.sweeps import Precision, fill_tables, new_tables, sweep
from distsbm.common.compiled import borrowing_kernel
from distsbm.models.edges import EdgeModel, exposures

COARSE = Precision(gap=6.0, change=2e-3)
FINE = Precision(gap=13.0, change=1e-5)


class Partition:
    """Memberships, their statistics and the working space of the kernels.

    Blocks may stand empty until `tidy` removes them. Updates leave at least `min_blocks` with a member.
    """

    def __init__(self, adjacency: Adjacency, model: EdgeModel, blocks: Blocks, min_blocks: int = 1) -> None:
        self.adjacency, self.model, self.min_blocks = adjacency, model, min_blocks
        self.everyone = np.arange(adjacency.n_vertices, dtype=np.int32)
        self._room = 0
        self.restore(blocks)

    @classmethod
    def from_labels(
        cls, adjacency: Adjacency, model: EdgeModel, labels: Indices | None = None, min_blocks: int = 1
    ) -> "Partition":
        """A hard partition; without labels, one block."""
        size = adjacency.n_vertices
        u, v = exposures(model, adjacency)
        one_block = Blocks(
            slots=hard_slots(np.zeros(size, np.int32)),
            edge_weight=np.array([[adjacency.out_weight.sum(dtype=np.int64)]], float),
            own_pairs=np.array([[(u * v).sum()]]),
            out_exposure=np.array([u.sum()]),
            in_exposure=np.array([v.sum()]),
            size=np.array([size], float),
            members=np.array([size], np.int64),
            negative_entropy=np.zeros(1),
        )
        partition = cls(adjacency, model, one_block, min_blocks)
        if labels is not None:
            partition.add_blocks(int(labels.max()))
            partition.assign(partition.everyone, hard_slots(labels))
            partition.tidy()
        return partition

    @property
    def n_blocks(self) -> int:
        """The number of blocks that are the most probable block of some vertex."""
        return int(np.count_nonzero(self.blocks.members))

    @property
    def spare(self) -> int:
        return self.n_blocks - self.min_blocks

    def labels(self) -> Indices:
        return labels_of(self.blocks.slots)

    def members_of(self, block: int) -> Indices:
        return self.everyone[self.blocks.slots[:, 0] & BLOCK_MASK == block]

    def free_energy(self) -> float:
        return free_energy(self.model, self.blocks, self.scratch.cells)

    def copy_blocks(self) -> Blocks:
        return Blocks._make(array.copy() for array in self.blocks)

    def restore(self, blocks: Blocks) -> None:
        """Take over these arrays."""
        self.blocks = blocks
        if self._room != len(blocks.size):
            self._room = len(blocks.size)
            self.scratch, self.tables = new_scratch(self._room), new_tables(self._room)
            self._no_boost = np.zeros(self._room)

    def remember(self, vertices: Indices) -> Blocks:
        """What `undo` needs after changes to these vertices alone: their slots, and the statistics."""
        return Blocks._make([self.blocks.slots[vertices], *(array.copy() for array in self.blocks[1:])])

    def undo(self, vertices: Indices, remembered: Blocks) -> None:
        self.blocks.slots[vertices] = remembered.slots
        self.restore(remembered._replace(slots=self.blocks.slots))

    def assign(self, vertices: Indices, rows: Slots) -> None:
        assign(self.adjacency, self.model, self.blocks, self.scratch, vertices, rows)

    def fit_rates(self, boost: Floats | None = None) -> None:
        """The M-step, under the adaptive prior where `boost` is given."""
        fill_tables(
            self.model, self.blocks, self.scratch, self.tables, self._no_boost if boost is None else boost
        )

    def update(self, vertices: Indices, precision: Precision = COARSE) -> Floats:
        """The E-step, under the rates last fitted. Returns the share of each vertex that changed block."""
        change = np.empty(len(vertices))
        sweep(
            self.adjacency,
            self.model,
            self.blocks,
            self.scratch,
            self.tables,
            vertices,
            precision,
            self.spare,
            change,
        )
        return change

    def add_blocks(self, count: int) -> int:
        """Append empty blocks, and return the number of the first."""
        old = len(self.blocks.size)

        def widened(array: NDArray[Any]) -> NDArray[Any]:
            wide = np.zeros((old + count,) * array.ndim, array.dtype)
            wide[(slice(old),) * array.ndim] = array
            return wide

        self._reshape(widened)
        return old

    def stranded(self) -> Indices:
        """The vertices with a share in a block that is nobody's most probable one."""
        blocks = self.blocks
        fading = (blocks.members == 0) & (blocks.size > 0)
        if not fading.any():
            return self.everyone[:0]
        return self.everyone[(fading[blocks.slots & BLOCK_MASK] & (blocks.slots > 0)).any(axis=1)]

    def drain(self, vertices: Indices, block: int | None = None) -> None:
        """Take these vertices' shares out of a block; by default, out of those that have no member."""
        rows, members = self.blocks.slots[vertices], self.blocks.members
        if block is not None:
            members = (np.arange(len(members)) != block).astype(np.int64)
        _drop_memberless(rows, members, self.scratch)
        self.assign(vertices, rows)

    def tidy(self) -> NDArray[np.intp]:
        """Remove the blocks that have no member. Returns the old numbers of the rest."""
        kept = np.flatnonzero(self.blocks.members)
        if len(kept) < len(self.blocks.size):
            self.drain(self.stranded())
            blocks = self.blocks
            if kept[-1] >= len(kept):
                _renumber(blocks.slots, np.cumsum(blocks.members > 0) - 1)
            self._reshape(lambda array: array[np.ix_(*[kept] * array.ndim)])
        return kept

    def _reshape(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        """Apply a change to every statistic that has an entry for each block."""
        slots, *by_block, negative_entropy = self.blocks
        self.restore(Blocks._make([slots, *map(change, by_block), negative_entropy]))

    def warm_up(self) -> None:
        """Compile the kernels that only an emptied block calls for."""
        self.drain(self.everyone[:0])
        _renumber(self.blocks.slots[:0], self.blocks.members)


@borrowing_kernel
def _drop_memberless(rows: Slots, members: NDArray[np.int64], scratch: Scratch) -> None:
    for index in range(len(rows)):
        count = as_int(0)
        for place in range(WIDTH):
            block, share = block_of(rows[index, place]), share_of(rows[index, place])
            if share > 0.0 and members[block] > 0:
                count = offer(scratch.best_block, scratch.best_value, count, block, share)
        pack(scratch.best_block, scratch.best_value, count, rows[index])


@borrowing_kernel
def _renumber(slots: Slots, new_number: NDArray[np.int64]) -> None:
    for vertex in range(len(slots)):
        for place in range(WIDTH):
            slot = as_int(slots[vertex, place])
            if slot:
                slots[vertex, place] = slot - block_of(slot) + new_number[block_of(slot)]
