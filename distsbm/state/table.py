"""How cells are stored: a row for each channel and block, which is dense or holds its occupied cells only.

Row `channel * K + block` has the cells between that block and each other one, its *column*. So a cell
stands twice, once at each of its ends, and a block's cells can be walked without a search. A cell keeps its
place in its row until the table is counted anew.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.intrinsics import SPAN, take
from distsbm.adjacency import Floats, Offsets
from distsbm.state.responsibilities import BLOCK_BITS, BLOCK_MASK

START, COUNT, ROOM = range(3)
USED, LIMIT, OCCUPIED = range(3)
"""After the rows: the cells that rows have taken, how many they may, and how many were found occupied."""
ABSENT = -1
_FREE = 0xFFFFFFFF


class CellTable(NamedTuple):
    """`rows` says where each row starts, how many cells it has, and for how many it has room.

    `sums` has the D statistics of each cell, and then its pairs of a vertex with itself. All count an
    undirected pair from each end. A sparse row starts with the block's own cell, names each cell's `column`,
    and has a hash table in `hashes`, twice as long as its room, of columns above places. A dense table has
    neither: a cell's place is its column.
    """

    rows: Offsets
    sums: Floats
    column: NDArray[np.uint16]
    hashes: NDArray[np.uint32]


def room_for(count: int) -> int:
    """How much to allocate for so many blocks or cells, so that a few more need no new arrays."""
    return count * 5 // 4 + 8


def dense_table(n_channels: int, n_blocks: int, depth: int) -> CellTable:
    """Of zeros. Its rows are padded for the machine's vectors."""
    count, width = n_channels * n_blocks, -(-n_blocks // SPAN) * SPAN
    rows = np.empty((count + 1, 3), np.int64)
    rows[:, START], rows[:, COUNT], rows[:, ROOM] = np.arange(count + 1) * width, n_blocks, width
    rows[-1] = count * width, count * width, 0
    return CellTable(
        rows, np.zeros((depth + 1, count * width)), np.empty(0, np.uint16), np.empty(0, np.uint32)
    )


def sparse_table(n_rows: int, capacity: int, depth: int) -> CellTable:
    """Its rows have yet to be opened. Memory that they never take is never touched."""
    rows = np.zeros((n_rows + 1, 3), np.int64)
    rows[-1, LIMIT] = capacity
    return CellTable(
        rows,
        np.empty((depth + 1, capacity)),
        np.empty(capacity, np.uint16),
        np.empty(2 * capacity, np.uint32),
    )


def copy_of(table: CellTable) -> CellTable:
    """With no more room than its limit."""
    limit = table.rows[-1, LIMIT]
    return CellTable(
        table.rows.copy(),
        table.sums[:, :limit].copy(),
        table.column[:limit].copy(),
        table.hashes[: 2 * limit].copy(),
    )


def dense_among(table: CellTable, n_blocks: int, kept: NDArray[np.intp], added: int) -> CellTable:
    """A dense table's cells among these blocks, followed by some empty blocks."""
    depth, n_channels = len(table.sums), (len(table.rows) - 1) // n_blocks
    new = dense_table(n_channels, len(kept) + added, depth - 1)
    old = table.sums.reshape(depth, n_channels, n_blocks, -1)
    chosen = old[..., :n_blocks] if len(kept) == n_blocks else old.take(kept, axis=2).take(kept, axis=3)
    new.sums.reshape(depth, n_channels, len(kept) + added, -1)[..., : len(kept), : len(kept)] = chosen
    new.rows[-1, OCCUPIED] = table.rows[-1, OCCUPIED]
    return new


def set_pair_counts(table: CellTable, exposure: Floats, pairs: Floats) -> None:
    """Give a dense table any T, by exposure layer and direction, as what its exposures' products lack."""
    _, directions, count, _ = pairs.shape
    products = exposure[:, :directions, :, None] * exposure[:, ::-1][:, :directions, None, :]
    table.sums[-1].reshape(-1, directions, count, table.rows[0, ROOM])[..., :count] = products - pairs


@inner_kernel
def is_dense(table: CellTable) -> bool:
    return len(table.hashes) == 0


@inner_kernel
def overflowed(table: CellTable) -> bool:
    """Whether a cell found no room. The table is then wrong until it is counted anew."""
    return bool(table.rows[len(table.rows) - 1, USED] > table.rows[len(table.rows) - 1, LIMIT])


@inner_kernel
def column_at(table: CellTable, row: int, place: int) -> int:
    return place if is_dense(table) else as_int(table.column[at(table.rows[at(row), START] + place)])


@inner_kernel
def _probe(table: CellTable, row: int, column: int) -> int:
    """Where in `hashes` a column is, or would be."""
    first, mask = 2 * table.rows[at(row), START], 2 * table.rows[at(row), ROOM] - 1
    probe = (column * 0x9E3779B1 >> 15) & mask
    while True:
        entry = as_int(table.hashes[at(first + probe)])
        if entry >> BLOCK_BITS == column or entry == _FREE:
            return as_int(first + probe)
        probe = (probe + 1) & mask


@inner_kernel
def find(table: CellTable, row: int, column: int) -> int:
    """A cell's place in its row, or ABSENT."""
    if is_dense(table):
        return column
    place = as_int(table.hashes[at(_probe(table, row, column))]) & BLOCK_MASK
    return place if place < table.rows[at(row), COUNT] else ABSENT


@inner_kernel(inline=False)
def open_row(table: CellTable, row: int, wanted: int) -> bool:
    """Give a sparse row room for so many cells, and move its cells there. Returns whether there was room."""
    room, old, count = 4, table.rows[row, START], table.rows[row, COUNT]
    while room < wanted:
        room *= 2
    start = take(table.rows[len(table.rows) - 1], USED, room)
    if start + room > table.rows[len(table.rows) - 1, LIMIT]:
        return False
    table.rows[row, START], table.rows[row, COUNT], table.rows[row, ROOM] = start, 0, room
    for entry in range(at(2 * start), at(2 * (start + room))):
        table.hashes[entry] = _FREE
    for place in range(count):
        append(table, row, as_int(table.column[old + place]))
        for statistic in range(len(table.sums)):
            table.sums[statistic, start + place] = table.sums[statistic, old + place]
    return True


@inner_kernel
def append(table: CellTable, row: int, column: int) -> int:
    """Add an absent cell to a sparse row that has room, and return its number. Its sums are not set."""
    place = table.rows[at(row), COUNT]
    table.rows[at(row), COUNT] = place + 1
    table.hashes[at(_probe(table, row, column))] = column << BLOCK_BITS | place
    table.column[at(table.rows[at(row), START] + place)] = column
    return as_int(table.rows[at(row), START] + place)


@inner_kernel(inline=False)
def _sparse_cell(table: CellTable, row: int, column: int) -> int:
    place, count = find(table, row, column), table.rows[at(row), COUNT]
    if place != ABSENT:
        return as_int(table.rows[at(row), START] + place)
    if count == table.rows[at(row), ROOM] and not open_row(table, row, count + 1):
        return as_int(0)
    cell = append(table, row, column)
    for statistic in range(len(table.sums)):
        table.sums[statistic, at(cell)] = 0.0
    return cell


@inner_kernel
def cell_for(table: CellTable, row: int, column: int) -> int:
    """The number of a cell that is about to change. An absent one is added."""
    return table.rows[at(row), START] + column if is_dense(table) else _sparse_cell(table, row, column)
