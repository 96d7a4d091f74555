"""The block state: a soft partition of a network, with sufficient statistics that follow every change.

Python reaches it through `BlockState`. Kernels take its `blocks`, and reach them through `neighbourhood`
(gather), `rows` (walk a row's cells) and `updates` (apply). Only `table` knows how cells are stored.
"""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.common.chain import Arrays
from distsbm.models.cells import shape_of
from distsbm.models.criteria import BlockStatistics
from distsbm.models.edges import EdgeModel
from distsbm.models.pairs import exposures, sides
from distsbm.models.priors import Priors, block_price
from distsbm.state.counting import Members, Tallies, count_blocks, list_members
from distsbm.state.listing import statistics_of
from distsbm.state.neighbourhood import Scratch, new_scratch
from distsbm.state.responsibilities import (
    BLOCK_MASK,
    Responsibilities,
    divide_rows,
    hard_responsibilities,
    labels_of,
    new_short_list,
    renumber_rows,
    stored_responsibilities,
)
from distsbm.state.rows import share_of_free_energy
from distsbm.state.statistics import CONCENTRATION, NEGATIVE_ENTROPY, PENALTY, Blocks, fill_pools, with_pools
from distsbm.state.table import (
    LIMIT,
    OCCUPIED,
    USED,
    CellTable,
    copy_of,
    dense_among,
    dense_table,
    room_for,
    sparse_table,
)
from distsbm.state.updates import assign

FEW_CELLS = 2**15
"""So many cells are stored densely, however few of them are occupied."""
_DENSE_SHARE = 0.3
"""More are, where this share of them is occupied."""
_SHARED_CELLS = 2**23
"""Layers that share their exposures add terms to every sparse row, so they stay dense for longer."""
_RECOUNTED_SHARE = 0.06
"""Where this share of the vertices changes, counting anew is as quick as following them, and uses threads."""
_FEW_EDGES = 2**15
"""In a network with no more, the overhead of counting anew raises that share."""


class BlockState:
    """Blocks may stand empty until `tidy` removes them. Updates leave at least `min_blocks` with a member.

    A change to many vertices only marks the statistics as stale, and they are counted anew when `blocks` is
    next read. `dense` forces one kind of storage.
    """

    def __init__(
        self,
        adjacency: Adjacency,
        model: EdgeModel,
        responsibilities: Responsibilities,
        min_blocks: int = 1,
        dense: bool | None = None,
    ) -> None:
        assert model.has_covariates == (adjacency.covariates is not None)  # kernels check no bounds
        self.adjacency, self.model, self.min_blocks, self._dense = adjacency, model, min_blocks, dense
        self.cell_model, self.short_list = model.compiled(), new_short_list()
        self.everyone = np.arange(adjacency.n_vertices, dtype=np.int32)
        self._spaces: dict[int, tuple[Scratch, Tallies]] = {}
        self._room = 0
        count = int((responsibilities & BLOCK_MASK).max()) + 1
        plain = (
            np.column_stack(exposures(model, adjacency)) if adjacency.covariates is None else np.zeros((0, 2))
        )
        totals = np.array([0.0, model.concentration, model.penalty(model.priors), 0.0])
        empty: Any = {"table": dense_table(0, 1, 1), "exposure": None, "pools": None, "size": np.zeros(count)}
        self._blocks = Blocks(
            responsibilities,
            **empty,
            members=empty,
            side=empty,
            prior=model.prior_rows(model.priors),
            totals=totals,
            vertex_exposure=plain,
        )
        self._outdate(count)
        self.tidy()

    @classmethod
    def from_labels(
        cls, adjacency: Adjacency, model: EdgeModel, labels: Indices | None = None, **options: Any
    ) -> Self:
        """A hard partition; without labels, one block for each side."""
        return cls(
            adjacency, model, hard_responsibilities(sides(adjacency) if labels is None else labels), **options
        )

    @property
    def blocks(self) -> Blocks:
        """The arrays, for kernels. Whoever changes them calls `changed` afterwards."""
        if self._stale:
            self._count()
        return self._blocks

    @property
    def responsibilities(self) -> Responsibilities:
        return self._blocks.responsibilities

    @property
    def members(self) -> Offsets:
        """For each block, how many vertices are most probably in it."""
        return self._blocks.members

    @property
    def n_blocks(self) -> int:
        """The number of blocks that have a member."""
        return int(np.count_nonzero(self._blocks.members))

    @property
    def spare(self) -> int:
        return self.n_blocks - self.min_blocks

    @property
    def n_edge_ends(self) -> int:
        return len(self.adjacency.out_vertex) * (1 + self.adjacency.directed)

    @property
    def is_dense(self) -> bool:
        return not len(self.blocks.table.hashes)

    @property
    def n_cells(self) -> int:
        """About how many the table holds."""
        return int(self.blocks.table.rows[-1, USED])

    @property
    def priors(self) -> Priors:
        return self.model.priors_of(self._blocks.prior, self._blocks.totals[CONCENTRATION])

    @priors.setter
    def priors(self, priors: Priors) -> None:
        self._blocks.prior[:] = self.model.prior_rows(priors)
        self._blocks.totals[[CONCENTRATION, PENALTY]] = priors.concentration, self.model.penalty(priors)
        self._known.pop("energy", None)

    def scratch(self, thread: int = 0) -> Scratch:
        return self._space(thread)[0]

    def labels(self) -> Indices:
        """Each vertex's most probable block. Do not change them."""
        return self._cached("labels", lambda: labels_of(self.responsibilities))

    def members_of(self, block: int) -> Indices:
        return self.everyone[self.labels() == block]

    def by_block(self, least: float | None = None) -> Members:
        """See `list_members`."""
        return self._cached(
            least, lambda: list_members(self.adjacency, self.responsibilities, len(self.members), least)
        )

    def free_energy(self) -> float:
        """F, which is minus the ELBO."""
        if self.is_dense:
            return self._cached(
                "energy", lambda: self.share_of_free_energy(np.arange(len(self.members), dtype=np.int32))
            )
        return self._cached("energy", lambda: self.statistics().free_energy())

    def share_of_free_energy(self, chosen: Indices) -> float:
        """The terms of F that can change while shares move only among these distinct blocks."""
        return share_of_free_energy(self.cell_model, self.blocks, self.scratch().cells, chosen)

    def statistics(self) -> BlockStatistics:
        """Those of the blocks that are not empty."""
        found = self._cached("statistics", lambda: statistics_of(self.model, self.cell_model, self.blocks))
        return found.under(self.priors) if self.model.learnt else found

    def changed(self) -> None:
        """Take note that a kernel has moved vertices."""
        self._known: dict[Any, Any] = {}
        self._stale |= bool(self._blocks.table.rows[-1, USED] > self._blocks.table.rows[-1, LIMIT])

    def recount(self) -> None:
        """Have the statistics counted anew, which drops the cells that have emptied."""
        self._known = {}
        self._outdate(len(self.members))

    def assign(self, vertices: Indices, rows: Responsibilities) -> None:
        share = _RECOUNTED_SHARE + _FEW_EDGES / (self.n_edge_ends + _FEW_EDGES)
        if self._stale or len(vertices) > share * len(self.everyone):
            self.responsibilities[vertices] = rows
            self._outdate(len(self.members))
        elif len(vertices):
            assign(self.adjacency, self.cell_model, self._blocks, self.scratch(), vertices, rows)
            self.changed()

    def adopt(self, responsibilities: Responsibilities, members: Offsets, changed: Indices) -> None:
        """Take over a copy of the responsibilities, in which only some vertices have changed."""
        if len(changed) <= _RECOUNTED_SHARE * len(self.everyone):
            return self.assign(changed, responsibilities[changed])
        self._blocks = self._blocks._replace(responsibilities=responsibilities, members=members)
        self._stale, self._known = True, {}
        return None

    def divide(self, vertices: Indices, homes: Indices, targets: Indices, fraction: Singles) -> None:
        """Split: put `fraction` of each entry's share in its home and its target into the target."""
        if self._stale or len(vertices) > _RECOUNTED_SHARE * len(self.everyone):
            divide_rows(self.responsibilities, vertices, homes, targets, fraction, self.short_list)
            return self._outdate(len(self.members))
        distinct, place = np.unique(vertices, return_inverse=True)
        rows = self.responsibilities[distinct]
        divide_rows(rows, place.astype(np.int32), homes, targets, fraction, self.short_list)
        return self.assign(distinct, rows)

    def renumber(self, number: Indices) -> None:
        """Merge the blocks that get the same number, which leaves others empty."""
        renumber_rows(self.responsibilities, number, self.short_list)
        self._outdate(len(number))

    def add_blocks(self, count: int) -> int:
        """Append empty blocks, and return the number of the first."""
        old = len(self.members)
        if count:
            self._keep(np.arange(old), count)
        return old

    def stranded(self) -> Indices:
        """The vertices with a share in a block that is nobody's most probable one."""
        fading, rows = self.members == 0, self.responsibilities
        if not fading.any() or not (self._stale or self._blocks.size[fading].any()):
            return self.everyone[:0]
        return np.unique(np.flatnonzero(fading[rows & BLOCK_MASK] & (rows > 0)) // rows.shape[1]).astype(
            np.int32
        )

    def drain(self, vertices: Indices, block: int | None = None) -> None:
        """Take these vertices' shares out of a block; by default, out of those that have no member."""
        rows, number = self.responsibilities[vertices], np.arange(len(self.members), dtype=np.int32)
        number[self.members == 0 if block is None else block] = -1
        renumber_rows(rows, number, self.short_list)
        self.assign(vertices, rows)

    def tidy(self) -> NDArray[np.intp]:
        """Remove the blocks that have no member. Returns the old numbers of the rest."""
        kept = self.members.nonzero()[0]
        if len(kept) < len(self.members):
            number = np.where(self.members > 0, np.cumsum(self.members > 0) - 1, -1).astype(np.int32)
            if not self._stale and self.is_dense:
                self.drain(self.stranded())
            renumber_rows(self.responsibilities, number, self.short_list)
            self._keep(kept, 0)
        return kept

    def remember(self, vertices: Indices | None = None) -> Any:
        """What `undo` needs after any changes, or after changes to these vertices alone."""
        blocks, chosen = self.blocks, slice(None) if vertices is None else vertices
        rest: Any = {name: getattr(blocks, name).copy() for name in Blocks._fields[2:-1]}
        table = (
            copy_of(blocks.table)
            if self.is_dense
            else blocks.table._replace(rows=blocks.table.rows[-1:].copy())
        )
        return (
            chosen,
            blocks._replace(responsibilities=blocks.responsibilities[chosen].copy(), table=table, **rest),
            dict(self._known),
        )

    def undo(self, remembered: Any) -> None:
        """It can be done once. A sparse table was not copied, and is counted anew."""
        chosen, blocks, known = remembered
        self.responsibilities[chosen] = blocks.responsibilities
        self._blocks = blocks._replace(responsibilities=self.responsibilities)
        self._stale = bool(len(blocks.table.hashes))
        self._known = {} if self._stale else known

    def snapshot(self) -> Arrays:
        """From which `resume` goes on exactly. It shares arrays with the state."""
        named = self.blocks._asdict() | {
            f"table_{name}": each for name, each in copy_of(self.blocks.table)._asdict().items()
        }
        del named["table"], named["vertex_exposure"]
        return named

    def resume(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        """It takes over the arrays; of a snapshot of version 0.1.0, the responsibilities and priors."""
        self._blocks = self._blocks._replace(responsibilities=stored_responsibilities(snapshot))
        if "slots" in snapshot:
            self._outdate(len(snapshot["size"]))
            if "prior" in snapshot:
                self.priors = self.model.priors_of(snapshot["prior"], snapshot["totals"][CONCENTRATION])
            return
        table = CellTable._make(snapshot[f"table_{name}"] for name in CellTable._fields)
        rest: Any = {name: snapshot[name] for name in Blocks._fields[2:-1]}
        self._blocks, self._stale, self._known = self._blocks._replace(table=table, **rest), False, {}

    def warm_up(self) -> None:
        """Compile the kernels that only an emptied block, or many blocks, call for."""
        assign(
            self.adjacency,
            self.cell_model,
            self.blocks,
            self.scratch(),
            self.everyone[:0],
            self.responsibilities[:0],
        )
        self.drain(self.everyone[:0])
        self.statistics()
        fill_pools(self.blocks)

    def _cached(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def _outdate(self, count: int) -> None:
        self._stale, self._known = True, {}
        self._blocks = self._blocks._replace(members=np.bincount(self.labels(), minlength=count))

    def _keep(self, kept: NDArray[np.intp], added: int) -> None:
        """Follow a renumbering of the blocks. A dense table is copied if the new one is to be dense too."""
        old, count = self._blocks, len(kept) + added
        if self._stale or not self.is_dense or not self._suits_dense(count):
            return self._outdate(count)
        changed: Any = {"table": dense_among(old.table, len(old.size), kept, added)}
        for name in "exposure", "size", "members", "side":
            values = getattr(old, name)
            changed[name] = np.zeros((*values.shape[:-1], count), values.dtype)
            changed[name][..., : len(kept)] = values[..., kept]
        self._blocks, self._known = old._replace(**changed), {}
        return None

    def _expected_cells(self, count: int) -> int:
        """How many would be occupied among so many blocks, going by the last count."""
        return int(self._blocks.table.rows[-1, OCCUPIED] * max(1.0, count / len(self._blocks.size)))

    def _suits_dense(self, count: int) -> bool:
        model = self.model
        cells = model.n_layers * (1 + model.directed) * count**2
        few = cells <= (_SHARED_CELLS if model.n_exposures < model.n_layers else FEW_CELLS)
        return (
            few or self._expected_cells(count) >= _DENSE_SHARE * cells if self._dense is None else self._dense
        )

    def _count(self) -> None:
        (layers, n_exposures, depth), count = shape_of(self.cell_model), len(self.members)
        n_channels, dense = layers * (1 + self.model.directed), self._suits_dense(count)
        capacity, members = 5 * self._expected_cells(count) + 16 * n_channels * count, self.by_block(0.0)
        blocks = self._blocks._replace(
            exposure=np.zeros((n_exposures, 2, count)),
            pools=np.zeros((n_exposures, 2, 0, 3)),
            size=np.zeros(count),
            side=np.zeros(count, np.int8),
        )
        entropies = np.zeros(count)

        def task(thread: int, queue: Offsets) -> None:
            count_blocks(
                self.adjacency, self.cell_model, blocks, members, entropies, *self._space(thread), queue
            )

        while True:
            blocks = blocks._replace(
                table=dense_table(n_channels, count, depth)
                if dense
                else sparse_table(n_channels * count, capacity, depth)
            )
            self._space(0)
            in_parallel(task, count, self.n_edge_ends)
            limit = (used := int(blocks.table.rows[-1, USED])) + (used // 2 + 8 * count) * (not dense)
            if dense or limit <= capacity:
                break
            capacity = limit
        blocks.table.rows[-1, LIMIT], blocks.totals[NEGATIVE_ENTROPY] = limit, entropies.sum()
        self._blocks, self._stale = blocks if dense else with_pools(blocks), False

    def _space(self, thread: int) -> tuple[Scratch, Tallies]:
        if len(self.members) > self._room:
            self._spaces, self._room = {}, room_for(len(self.members))
        if thread not in self._spaces:
            layers, n_exposures, _ = shape_of(self.cell_model)
            keys = n_exposures * self._room + 1
            tallies = Tallies(np.zeros(keys), np.zeros(keys, np.int32), np.zeros(2 * layers + 16, np.int64))
            self._spaces[thread] = new_scratch(self.cell_model, self._room), tallies
        return self._spaces[thread]


def block_prices(blocks: Blocks, added: int) -> Floats:
    """For each block, what its side's proportions charge for one more (`added` 1) or for the last (0)."""
    sizes, counts = (np.bincount(blocks.side, each).tolist() for each in (blocks.size, blocks.members > 0))
    concentration = float(blocks.totals[CONCENTRATION])
    prices = [block_price(concentration, size, int(n) + added) for size, n in zip(sizes, counts, strict=True)]
    return np.array(prices)[blocks.side]
