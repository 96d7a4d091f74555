"""A model as kernels see it, and lists of cells on which they call its families.

A list is a matrix with a column for each cell. Its rows are OUT and SPARE for results; FAR, the exposure of
the block at its far end; COPIES, how many cells it stands for; PAIRS (T); the statistics from WEIGHT (S) on;
and then the cell's prior.

Families are called by address, so a search is compiled once for all of them, and a family only when it
is used. A plain network, one of counts alone, has no `Extension`: numba then drops the code for layers
and further statistics, and folds their loops away.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel, callback, inner_kernel
from distsbm._jit.intrinsics import FAMILY_SIGNATURE, LANES, call_family
from distsbm.adjacency import Floats
from distsbm.models.families.family import CellKernel, Family

OUT, SPARE, FAR, COPIES, PAIRS, WEIGHT = range(6)
OUTWARD, INWARD = range(2)
"""The directions of an edge, as seen from one end. An undirected network has only the first. A *channel* is
a layer and a direction: `layer * directions + direction`."""
PRESENCE_ROWS = 3
"""A presence family's share of a prior's rows: a, b and the normaliser. The weights' prior follows."""
INSIDE, BETWEEN = range(2)
"""The classes of cells, each with its own prior in each layer: row 2 * layer + class."""

_CELLS_AT_ONCE = 2**14


class Extension(NamedTuple):
    """The shape of a model beyond one count for each pair.

    An edge's statistics are its weight, then `n_weight_statistics` for the family of the weights, then,
    if there is one more, the exposure of an unobserved pair. Layers have exposures of their own, or all
    share one: `n_exposures` is `n_layers` or 1.
    """

    n_layers: int
    n_exposures: int
    n_statistics: int
    n_weight_statistics: int
    n_prior_rows: int
    weight_energy: int
    weight_expectations: int


class CellModel(NamedTuple):
    """`energy` and `expectations` are addresses in this process, so this must never be stored or sent.

    In a plain network a vertex's exposure is its weighted degree times `degree_scale`, or 1 where that is 0.
    """

    directed: bool
    degree_scale: float
    energy: int
    expectations: int
    extension: Extension | None


@cache
def address_of(kernel: CellKernel) -> int:
    return int(callback(kernel, FAMILY_SIGNATURE).address)


@inner_kernel
def _shape(extension: Extension | None) -> tuple[int, int, int, int]:
    if extension is None:
        return 1, 1, 1, PRESENCE_ROWS
    return extension.n_layers, extension.n_exposures, extension.n_statistics, extension.n_prior_rows


@inner_kernel
def is_plain(model: CellModel) -> bool:
    """Whether an edge is one count."""
    return _shape(model.extension)[0] * _shape(model.extension)[2] == 1


@inner_kernel
def n_layers(model: CellModel) -> int:
    return _shape(model.extension)[0]


@inner_kernel
def n_statistics(model: CellModel) -> int:
    return _shape(model.extension)[2]


@inner_kernel
def n_directions(model: CellModel) -> int:
    return 2 if model.directed else 1


@inner_kernel
def n_channels(model: CellModel) -> int:
    return n_layers(model) * n_directions(model)


@inner_kernel
def split_channel(model: CellModel, channel: int) -> tuple[Any, int]:
    """A channel's layer and direction."""
    return np.int64(channel >> model.directed if n_layers(model) > 1 else 0), channel & model.directed


@inner_kernel
def reverse(model: CellModel, channel: int) -> int:
    """The channel, or the direction, in which an edge's other end sees it."""
    return channel ^ model.directed


@inner_kernel
def exposure_of(model: CellModel, layer: int) -> int:
    """Which of the exposures a layer has."""
    return layer if _shape(model.extension)[1] > 1 else 0


@inner_kernel
def layers_of(model: CellModel, exposure: int) -> tuple[int, int]:
    """The range of layers that have an exposure."""
    return (exposure, exposure + 1) if _shape(model.extension)[1] > 1 else (0, n_layers(model))


def shape_of(model: CellModel) -> tuple[int, int, int]:
    """The numbers of layers, of exposure layers and of statistics, for Python."""
    return (1, 1, 1) if model.extension is None else model.extension[:3]


def new_cells(model: CellModel, count: int) -> Floats:
    """Room for so many cells. Unused ones have a harmless prior, as the padding of a list is computed too."""
    statistics = shape_of(model)[2]
    prior_rows = PRESENCE_ROWS if model.extension is None else model.extension.n_prior_rows
    cells = np.ones((WEIGHT + statistics + prior_rows, (count // LANES + 1) * LANES))
    cells[: WEIGHT + statistics] = 0.0
    return cells


@inner_kernel
def set_priors(model: CellModel, cells: Floats, first: int, stop: int, priors: Floats, which: int) -> None:
    """Give a range of cells one of the priors."""
    for row in range(_shape(model.extension)[3]):
        value, into = priors[np.uint64(which), row], np.uint64(WEIGHT + n_statistics(model) + row)
        for cell in range(np.uint64(first), np.uint64(stop)):
            cells[into, cell] = value


@inner_kernel
def add_statistics(
    model: CellModel, cells: Floats, cell: int, sums: Floats, entry: int, factor: float
) -> None:
    """Add to a listed cell one entry of an array that has D statistics for each."""
    for statistic in range(n_statistics(model)):
        cells[WEIGHT + statistic, np.uint64(cell)] += (
            factor * sums[np.uint64(entry * n_statistics(model) + statistic)]
        )


@inner_kernel
def _call_presence(model: CellModel, address: int, cells: Floats, total: int, count: int) -> None:
    prior, out = cells[WEIGHT + n_statistics(model) :], cells[OUT][: (count + LANES - 1) // LANES * LANES]
    call_family(address, cells[total], cells[WEIGHT:], prior, out)


@inner_kernel
def _call_weights(extension: Extension, address: int, cells: Floats, count: int) -> None:
    statistics = cells[WEIGHT + 1 : WEIGHT + 1 + extension.n_weight_statistics]
    prior = cells[WEIGHT + extension.n_statistics + PRESENCE_ROWS :]
    call_family(
        address, cells[WEIGHT], statistics, prior, cells[SPARE][: (count + LANES - 1) // LANES * LANES]
    )


@inner_kernel
def _observed_pairs(extension: Extension | None, cells: Floats, count: int) -> int:
    """The row that holds T less the unobserved pairs."""
    if extension is None:
        return PAIRS
    if extension.n_statistics == 1 + extension.n_weight_statistics:
        return PAIRS
    unobserved = cells[WEIGHT + extension.n_statistics - 1]
    for cell in range(count):
        unobserved[cell] = cells[PAIRS, cell] - unobserved[cell]
    return WEIGHT + extension.n_statistics - 1


@inner_kernel
def _add_weight_energies(extension: Extension | None, cells: Floats, count: int) -> None:
    if extension is not None and extension.n_weight_statistics:
        _call_weights(extension, extension.weight_energy, cells, count)
        for cell in range(count):
            cells[OUT, cell] += cells[SPARE, cell]


@inner_kernel
def cell_energies(model: CellModel, cells: Floats, count: int) -> None:
    """Fill the row OUT with f of the first cells. The list's statistics are then used up."""
    _call_presence(model, model.energy, cells, _observed_pairs(model.extension, cells, count), count)
    _add_weight_energies(model.extension, cells, count)


@inner_kernel
def summed(cells: Floats, first: int, stop: int) -> float:
    """The sum of a range of results, each as often as its cell has copies."""
    total = 0.0
    for cell in range(np.uint64(first), np.uint64(stop)):
        total += cells[OUT, cell] * cells[COPIES, cell]
    return total


@inner_kernel
def _expect_weights(extension: Extension | None, cells: Floats, count: int) -> None:
    if extension is not None and extension.n_weight_statistics:
        _call_weights(extension, extension.weight_expectations, cells, count)


@inner_kernel
def _charge_totals(extension: Extension | None, cells: Floats, total: int, count: int) -> None:
    """An edge is a unit of its weight family's total, and an unobserved pair refunds a pair's cost."""
    if extension is not None:
        for cell in range(count if extension.n_weight_statistics else 0):
            cells[WEIGHT, cell] -= cells[SPARE, cell]
        for cell in range(count if total != PAIRS else 0):
            cells[total, cell] = cells[OUT, cell]


@inner_kernel
def cell_expectations(model: CellModel, cells: Floats, count: int) -> None:
    """Replace each statistic by the log likelihood that a unit of it adds; OUT gets what a pair costs."""
    total = _observed_pairs(model.extension, cells, count)
    _expect_weights(model.extension, cells, count)
    _call_presence(model, model.expectations, cells, total, count)
    _charge_totals(model.extension, cells, total, count)


@borrowing_kernel
def evaluate(address: int, total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
    """Run one of a family's kernels from Python."""
    call_family(address, total, statistics, prior, out)


def family_energy(
    family: Family, total: Floats, statistics: Floats, parameters: Floats, copies: Floats | None = None
) -> float:
    """The sum of f over cells that share a prior. `statistics` has a row for each of the family's."""
    address, energy = address_of(family.energy), 0.0
    prior = np.repeat(family.prior_rows(parameters)[:, None], min(len(total), _CELLS_AT_ONCE), axis=1)
    for first in range(0, len(total), _CELLS_AT_ONCE):
        some = slice(first, first + _CELLS_AT_ONCE)
        out = np.empty(len(total[some]))
        evaluate(
            address, np.array(total[some], float), np.array(statistics[:, some], float, order="C"), prior, out
        )
        energy += float((out if copies is None else out * copies[some]).sum())
    return energy
