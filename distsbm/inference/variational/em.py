"""A block state with the two steps of variational Bayes EM."""

from itertools import pairwise

import numpy as np

from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.inference.variational.e_step import Precision, adopt_batch, update_vertices
from distsbm.inference.variational.m_step import Expectations, fill_expectations, new_expectations
from distsbm.inference.variational.scores import Scores, new_scores
from distsbm.state.block_state import BlockState
from distsbm.state.reach import Reach
from distsbm.state.responsibilities import WIDTH
from distsbm.state.table import room_for

COARSE = Precision(gap=6.0, change=2e-3)
FINE = Precision(gap=13.0, change=1e-5)
LARGE = 2**17
"""From so many ends of edges on, moves are proposed side by side against a frozen state."""
_BATCHES, _RUN = 8, 32
"""An E-step then takes so many batches, each of which sees the ones before it. They are dealt in runs of
vertices where those are sorted by block, whose cells then stay in the cache."""
_NO_BOOST, _NO_ROWS = np.zeros(0), np.zeros((0, WIDTH), np.uint32)


class VariationalState(BlockState):
    """`expectations` are those of the last M-step."""

    expectations: Expectations
    _scores: dict[int, Scores] | None = None

    @property
    def is_large(self) -> bool:
        return self.n_edge_ends >= LARGE

    def m_step(self, boost: Floats | None = None, least_shape: float = 0.0) -> None:
        """See `fill_expectations`."""
        blocks = self.blocks
        self.expectations = new_expectations(self.cell_model, blocks, getattr(self, "expectations", None))
        shared = (
            self.cell_model,
            blocks,
            self.expectations,
            _NO_BOOST if boost is None else boost,
            self.model.family.binary,
            least_shape,
        )
        self.scratch()
        in_parallel(
            lambda thread, queue: fill_expectations(*shared, self.scratch(thread), queue),
            len(blocks.size),
            2 * self.n_cells,
        )

    def e_step(self, vertices: Indices, precision: Precision = COARSE) -> Floats:
        """One vertex after another. Returns the share of each that changed block."""
        change, queue = np.empty(len(vertices)), np.zeros(1, np.int64)
        shared = self.adjacency, self.cell_model, self.blocks, self.expectations
        update_vertices(
            *shared, vertices, precision, self.spare, change, _NO_ROWS, self.scratch(), self.scores(), queue
        )
        self.changed()
        return change

    def in_sweep_order(self) -> Indices:
        """Every vertex, in the order that `sweep` likes."""
        vertices, run = (self.everyone, 1) if self.is_dense else (self.by_block().vertices, _RUN)
        if not self.is_large:
            return vertices
        dealt = len(vertices) // (_BATCHES * run) * _BATCHES * run
        return np.append(vertices[:dealt].reshape(-1, _BATCHES, run).swapaxes(0, 1), vertices[dealt:])

    def sweep(self, vertices: Indices, precision: Precision) -> Floats:
        """`e_step`; in a large network, by batches whose vertices are updated side by side."""
        return (self.sweep_in_batches if self.is_large else self.e_step)(vertices, precision)

    def sweep_in_batches(self, vertices: Indices, precision: Precision) -> Floats:
        blocks, change, spare = self.blocks, np.empty(len(vertices)), self.spare
        copies = {
            name: getattr(blocks, name).copy() for name in ("responsibilities", "exposure", "size", "members")
        }
        shared = (
            self.adjacency,
            self.cell_model,
            blocks._replace(pools=blocks.pools[:, :, :0].copy(), **copies),
            self.expectations,
        )
        proposed = np.empty((len(vertices), WIDTH), np.uint32)
        work_a_vertex = (4 if self.is_dense else 12) * self.n_edge_ends / len(self.everyone)
        for first, stop in pairwise(len(vertices) * step // _BATCHES for step in range(_BATCHES + 1)):
            batch = *shared, vertices[first:stop], precision, spare, change[first:stop], proposed[first:stop]

            def task(thread: int, queue: Offsets) -> None:
                update_vertices(*batch, self.scratch(thread), self.scores(thread), queue)  # noqa: B023

            in_parallel(task, stop - first, work_a_vertex * (stop - first))
            spare = adopt_batch(*batch, self.scratch())
        self.adopt(copies["responsibilities"], copies["members"], vertices[change > precision.change])
        return change

    def reach(self) -> Reach | None:
        """A thread's own, where there are pair covariates."""
        return None

    def scores(self, thread: int = 0) -> Scores:
        if self._scores is None:
            self._scores = {}
        if thread not in self._scores or len(self._scores[thread].score) < len(self.members) + 64:
            self._scores[thread] = new_scores(self.cell_model, room_for(len(self.members)))
        return self._scores[thread]
