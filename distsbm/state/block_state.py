"""A soft partition of a network that keeps its statistics in step with every change."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import borrowing_kernel
from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.inference.variational.e_step import Precision, sweep
from distsbm.inference.variational.m_step import fill_expectations, new_expectations
from distsbm.models.criteria import BlockStatistics, block_statistics
from distsbm.models.edges import EdgeModel
from distsbm.models.pairs import sides
from distsbm.models.priors import Priors, block_price
from distsbm.models.sums import Cells
from distsbm.state.neighbourhood import Scratch, assign, new_scratch
from distsbm.state.responsibilities import (
    BLOCK_MASK,
    WIDTH,
    Responsibilities,
    as_int,
    block_of,
    hard_responsibilities,
    labels_of,
    membership_matrix,
    offer,
    pack,
    share_of,
)
from distsbm.state.statistics import CONCENTRATION, NEGATIVE_ENTROPY, PENALTY, Blocks, share_of_free_energy

COARSE = Precision(gap=6.0, change=2e-3)
FINE = Precision(gap=13.0, change=1e-5)


class BlockState:
    """Memberships, their statistics, the priors and the working space of the kernels.

    Blocks may stand empty until `tidy` removes them. Updates leave at least `min_blocks` with a member.
    """

    def __init__(self, adjacency: Adjacency, model: EdgeModel, blocks: Blocks, min_blocks: int = 1) -> None:
        assert model.has_covariates == (adjacency.covariates is not None)  # kernels check no bounds
        self.adjacency, self.model, self.min_blocks = adjacency, model, min_blocks
        self.cell_model = model.compiled()
        self.everyone = np.arange(adjacency.n_vertices, dtype=np.int32)
        self.expectations = new_expectations(self.cell_model, 0)
        self._room = 0
        self.restore(blocks)

    @classmethod
    def from_labels(
        cls, adjacency: Adjacency, model: EdgeModel, labels: Indices | None = None, min_blocks: int = 1
    ) -> "BlockState":
        """A hard partition; without labels, one block for each side."""
        return cls.from_responsibilities(
            adjacency,
            model,
            hard_responsibilities(sides(adjacency) if labels is None else labels),
            min_blocks,
        )

    @classmethod
    def from_responsibilities(
        cls, adjacency: Adjacency, model: EdgeModel, responsibilities: Responsibilities, min_blocks: int = 1
    ) -> "BlockState":
        sums = block_statistics(model, adjacency, membership_matrix(responsibilities))
        count, twice = len(sums.size), 1 + (not model.directed) * np.eye(len(sums.size))
        own = (
            sums.exposure[:, 0, :, None] * sums.exposure[:, 1, None]
            - ((sums.pairs + model.gaps * sums.sums[:, -1]) * twice)[: model.n_exposures]
        )
        blocks = Blocks(
            responsibilities=responsibilities,
            sums=(sums.sums * twice).reshape(-1, count, count),
            own_pairs=own,
            exposure=sums.exposure,
            size=sums.size,
            members=np.bincount(labels_of(responsibilities), minlength=len(sums.size)).astype(np.int64),
            side=sums.side,
            prior=model.prior_rows(model.priors),
            totals=np.array([sums.negative_entropy, model.concentration, model.penalty(model.priors)]),
        )
        state = cls(adjacency, model, blocks, min_blocks)
        state.tidy()
        return state

    @property
    def n_blocks(self) -> int:
        """The number of blocks that are the most probable block of some vertex."""
        return int(np.count_nonzero(self.blocks.members))

    @property
    def spare(self) -> int:
        return self.n_blocks - self.min_blocks

    @property
    def priors(self) -> Priors:
        return self.model.priors_of(self.blocks.prior, self.blocks.totals[CONCENTRATION])

    @priors.setter
    def priors(self, priors: Priors) -> None:
        self.blocks.prior[:] = self.model.prior_rows(priors)
        self.blocks.totals[[CONCENTRATION, PENALTY]] = priors.concentration, self.model.penalty(priors)

    def labels(self) -> Indices:
        return labels_of(self.blocks.responsibilities)

    def members_of(self, block: int) -> Indices:
        return self.everyone[self.blocks.responsibilities[:, 0] & BLOCK_MASK == block]

    def free_energy(self) -> float:
        return self.share_of_free_energy(self._every_block)

    def share_of_free_energy(self, chosen: Indices) -> float:
        """The terms of F that can change while shares move only among these distinct blocks."""
        return share_of_free_energy(self.cell_model, self.blocks, self.scratch.cells, chosen)

    def statistics(self) -> BlockStatistics:
        """Those of the blocks that are not empty, at a cost that does not depend on the network's size."""
        blocks = _among(self.blocks, np.flatnonzero(self.blocks.size > 0))
        model, count = self.model, len(blocks.size)
        layer, source, target = np.indices((model.n_layers, count, count), np.int32).reshape(3, -1)
        sums = blocks.sums.reshape(model.n_layers, -1, count, count)[layer, :, source, target].T
        x, once = layer % model.n_exposures, 1 - (not model.directed) * (source == target) / 2
        pairs = blocks.exposure[x, 0, source] * blocks.exposure[x, 1, target] - model.gaps * sums[-1]
        pairs = np.maximum(pairs - blocks.own_pairs[x, source, target], 0)
        cells = Cells(layer, source, target, sums * once, pairs * once)
        return BlockStatistics(
            replace(model, priors=self.priors) if model.learnt else model,
            cells.take(source == target),
            cells.take(source != target if model.directed else source < target),
            blocks.exposure,
            blocks.size,
            blocks.side,
            blocks.totals[NEGATIVE_ENTROPY],
        )

    def copy_blocks(self) -> Blocks:
        return Blocks._make(array.copy() for array in self.blocks)

    def restore(self, blocks: Blocks) -> None:
        """Take over these arrays."""
        self.blocks = blocks
        if self._room != len(blocks.size):
            self._room = len(blocks.size)
            self.scratch = new_scratch(self.cell_model, self._room)
            self._no_boost, self._every_block = np.zeros(self._room), np.arange(self._room, dtype=np.int32)

    def remember(self, vertices: Indices) -> Blocks:
        """What `undo` needs after changes to these vertices alone: their slots, and the statistics."""
        return Blocks._make(
            [self.blocks.responsibilities[vertices], *(array.copy() for array in self.blocks[1:])]
        )

    def undo(self, vertices: Indices, remembered: Blocks) -> None:
        self.blocks.responsibilities[vertices] = remembered.responsibilities
        self.restore(remembered._replace(responsibilities=self.blocks.responsibilities))

    def assign(self, vertices: Indices, rows: Responsibilities) -> None:
        assign(self.adjacency, self.cell_model, self.blocks, self.scratch, vertices, rows)

    def m_step(self, boost: Floats | None = None) -> None:
        """The M-step, under the adaptive prior where `boost` is given."""
        if self.expectations.counted.shape[2] != self._room:
            self.expectations = new_expectations(self.cell_model, self._room, self.expectations.rows.base)
        boost = self._no_boost if boost is None else boost
        fill_expectations(
            self.cell_model,
            self.blocks,
            self.scratch.cells,
            self.expectations,
            boost,
            self.model.family.binary,
        )

    def e_step(self, vertices: Indices, precision: Precision = COARSE) -> Floats:
        """The E-step, under the rates last fitted. Returns the share of each vertex that changed block."""
        change = np.empty(len(vertices))
        space = self.blocks, self.scratch, self.expectations
        sweep(self.adjacency, self.cell_model, *space, vertices, precision, self.spare, change)
        return change

    def add_blocks(self, count: int) -> int:
        """Append empty blocks, and return the number of the first. They are on the first side until told."""
        old = len(self.blocks.size)
        if count:
            self.restore(_among(self.blocks, np.arange(old), count))
        return old

    def stranded(self) -> Indices:
        """The vertices with a share in a block that is nobody's most probable one."""
        blocks = self.blocks
        fading = (blocks.members == 0) & (blocks.size > 0)
        if not fading.any():
            return self.everyone[:0]
        return self.everyone[
            (fading[blocks.responsibilities & BLOCK_MASK] & (blocks.responsibilities > 0)).any(axis=1)
        ]

    def drain(self, vertices: Indices, block: int | None = None) -> None:
        """Take these vertices' shares out of a block; by default, out of those that have no member."""
        rows, members = self.blocks.responsibilities[vertices], self.blocks.members
        if block is not None:
            members = (np.arange(len(members)) != block).astype(np.int64)
        _drop_memberless(rows, members, self.scratch)
        self.assign(vertices, rows)

    def tidy(self) -> NDArray[np.intp]:
        """Remove the blocks that have no member. Returns the old numbers of the rest."""
        kept = np.flatnonzero(self.blocks.members)
        if len(kept) < len(self.blocks.size):
            self.drain(self.stranded())
            if kept[-1] >= len(kept):
                _renumber(self.blocks.responsibilities, np.cumsum(self.blocks.members > 0) - 1)
            self.restore(_among(self.blocks, kept))
        return kept

    def warm_up(self) -> None:
        """Compile the kernels that only an emptied block calls for."""
        self.drain(self.everyone[:0])
        _renumber(self.blocks.responsibilities[:0], self.blocks.members)


def block_prices(blocks: Blocks, added: int) -> Floats:
    """For each block, what its side's proportions charge for one more (`added` 1) or for the last (0)."""
    counts = zip(
        np.bincount(blocks.side, blocks.size), np.bincount(blocks.side, blocks.members > 0), strict=True
    )
    prices = [block_price(blocks.totals[CONCENTRATION], size, int(count) + added) for size, count in counts]
    return np.array(prices)[blocks.side]


def _among(blocks: Blocks, kept: NDArray[np.intp], added: int = 0) -> Blocks:
    """New statistics for these blocks, followed by some empty ones."""
    count, changed = len(kept) + added, dict[str, Any]()
    for name in "sums", "own_pairs":
        changed[name] = np.zeros((len(getattr(blocks, name)), count, count))
        _copy_cells(getattr(blocks, name), kept, changed[name])
    for name in "exposure", "size", "members", "side":
        old = getattr(blocks, name)
        changed[name] = np.zeros((*old.shape[:-1], count), old.dtype)
        changed[name][..., : len(kept)] = old[..., kept]
    return blocks._replace(**changed)


@borrowing_kernel
def _copy_cells(old: Floats, kept: NDArray[np.intp], new: Floats) -> None:
    for plane in range(len(old)):
        for row in range(len(kept)):
            for column in range(len(kept)):
                new[plane, row, column] = old[plane, np.uint64(kept[row]), np.uint64(kept[column])]


@borrowing_kernel
def _drop_memberless(rows: Responsibilities, members: NDArray[np.int64], scratch: Scratch) -> None:
    for index in range(len(rows)):
        count = as_int(0)
        for place in range(WIDTH):
            block, share = block_of(rows[index, place]), share_of(rows[index, place])
            if share > 0.0 and members[block] > 0:
                count = offer(scratch.best_block, scratch.best_value, count, block, share)
        pack(scratch.best_block, scratch.best_value, count, rows[index])


@borrowing_kernel
def _renumber(responsibilities: Responsibilities, new_number: NDArray[np.int64]) -> None:
    for vertex in range(len(responsibilities)):
        for place in range(WIDTH):
            packed = as_int(responsibilities[vertex, place])
            if packed:
                responsibilities[vertex, place] = packed - block_of(packed) + new_number[block_of(packed)]
