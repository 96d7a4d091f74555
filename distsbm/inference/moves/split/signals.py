"""One number for each edge or neighbour of a marked block, on which the starts of a bisection can iterate.

A signal is a mixture of *planes*, one for each layer and statistic, whose factors are kept in
`bisection.edge_gain`. The plane of presence counts an unobserved pair at the mean rate, so that gaps look
like nothing in particular. A *contrast* mixes the weights' statistics, less their mean, and sets the layers
against each other.
"""

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Singles
from distsbm.inference.moves.split.bisection import WHOLE, Bisection
from distsbm.inference.moves.split.subgraph import DEGREE, INNER, SHARE, Subgraph
from distsbm.models.cells import OUT, SPARE, CellModel, Extension, exposure_of, n_directions

TOTALS = SPARE + 1
"""A row of the bisection's cells, which serve as working space here."""


@inner_kernel
def _is_mixed(extension: Extension, statistic: int, contrast: bool) -> bool:
    if statistic == 0:
        return not contrast or extension.n_layers > 1
    return contrast and statistic <= extension.n_weight_statistics


@inner_kernel(inline=False)
def draw_mixture(
    model: CellModel, extension: Extension, bisection: Bisection, contrast: bool, stream: Stream
) -> None:
    """A contrast leans towards the weights' first statistic."""
    for plane in range(len(bisection.edge_gain)):
        statistic = plane % extension.n_statistics
        factor = 2.0 * uniform(stream) - 1.0 + 1.5 * (statistic == 1) if contrast else 1.0
        bisection.edge_gain[plane] = factor * _is_mixed(extension, statistic, contrast)


@inner_kernel
def _factors(
    model: CellModel,
    extension: Extension,
    subgraph: Subgraph,
    bisection: Bisection,
    neighbour: int,
    presence: float,
) -> tuple[float, float]:
    """What a unit of weight, and one of unobserved exposure, add to a neighbour's signal."""
    depth, channel = extension.n_statistics, as_int(subgraph.channel[neighbour])
    layer, whole = channel >> model.directed, subgraph.whole[neighbour * depth :]
    weight = presence
    for statistic in range(1, 1 + extension.n_weight_statistics):
        weight -= bisection.edge_gain[layer * depth + statistic] * whole[statistic] / max(whole[0], 1e-9)
    if depth == 1 + extension.n_weight_statistics:
        return weight, 0.0
    pairs = (
        subgraph.far[neighbour]
        * bisection.exposure[WHOLE, exposure_of(model, layer), channel & model.directed]
    )
    return weight, presence * whole[0] / max(pairs - whole[depth - 1], 0.01 * pairs + 1e-9)


@inner_kernel
def _signal(
    extension: Extension, bisection: Bisection, sums: Singles, entry: int, neighbour: int, layer: int
) -> float:
    """The neighbour's `_factors` are in the rows OUT and SPARE."""
    depth = extension.n_statistics
    total = bisection.cells[OUT, at(neighbour)] * sums[at(entry * depth)]
    total += bisection.cells[SPARE, at(neighbour)] * sums[at(entry * depth + depth - 1)]
    for statistic in range(1, 1 + extension.n_weight_statistics):
        total += bisection.edge_gain[at(layer * depth + statistic)] * sums[at(entry * depth + statistic)]
    return float(total)


@inner_kernel(inline=False)
def neighbour_signals(
    model: CellModel, extension: Extension, subgraph: Subgraph, bisection: Bisection, contrast: bool
) -> None:
    """Also sets the members' DEGREE and the neighbours' TOTALS, as the iteration divides by them."""
    cells, depth, totals = bisection.cells, extension.n_statistics, bisection.cells[TOTALS]
    for neighbour in range(len(subgraph.channel)):
        cells[OUT, neighbour], cells[SPARE, neighbour] = _factors(
            model, extension, subgraph, bisection, neighbour, 1.0 - contrast
        )
        totals[neighbour] = 0.0
    for member in range(len(subgraph.facts)):
        degree = 0.0
        for entry in range(subgraph.neighbour_start[member], subgraph.neighbour_start[member + 1]):
            neighbour = as_int(subgraph.neighbour[at(entry)])
            layer = as_int(subgraph.channel[at(neighbour)]) >> model.directed
            signal = bisection.signal[at(entry)] = _signal(
                extension, bisection, subgraph.neighbour_sums, entry, neighbour, layer
            )
            amount = float(subgraph.neighbour_sums[at(entry * depth)]) if contrast else signal
            totals[at(neighbour)] += subgraph.facts[member, SHARE] * amount
            degree += amount
        subgraph.facts[member, DEGREE] = degree


@inner_kernel(inline=False)
def edge_signals(model: CellModel, extension: Extension, subgraph: Subgraph, bisection: Bisection) -> None:
    """Also sets the members' INNER weight, in which unobserved pairs count at the mean rate."""
    cells, depth, rates = bisection.cells, extension.n_statistics, bisection.cells[TOTALS]
    for layer in range(extension.n_layers):
        inner, presence = layer * n_directions(model), bisection.edge_gain[layer * depth]
        cells[OUT, layer], cells[SPARE, layer] = _factors(
            model, extension, subgraph, bisection, inner, presence
        )
        rates[layer] = cells[SPARE, layer] / presence if presence else 0.0
    for member in range(len(subgraph.facts)):
        degree = 0.0
        for edge in range(subgraph.edge_start[member], subgraph.edge_start[member + 1]):
            layer = as_int(subgraph.edge_layer[at(edge)]) if extension.n_layers > 1 else as_int(0)
            bisection.signal[at(edge)] = _signal(extension, bisection, subgraph.edge_sums, edge, layer, layer)
            amount = (
                subgraph.edge_sums[at(edge * depth)]
                + rates[at(layer)] * subgraph.edge_sums[at(edge * depth + depth - 1)]
            )
            degree += amount * subgraph.facts[np.uint32(subgraph.edge_member[at(edge)]), SHARE]
        subgraph.facts[member, INNER] = degree


@inner_kernel(inline=False)
def improve_mixture(
    model: CellModel, extension: Extension, subgraph: Subgraph, bisection: Bisection, line: Singles
) -> None:
    """Give each plane the mean, over its edges, of its value times the coordinates of both ends."""
    depth, sums = extension.n_statistics, bisection.within
    for plane in range(len(sums)):
        sums[plane] = 0.0
    for member in range(len(line)):
        for edge in range(subgraph.edge_start[member], subgraph.edge_start[member + 1]):
            layer = as_int(subgraph.edge_layer[at(edge)]) if extension.n_layers > 1 else as_int(0)
            both = float(line[member] * line[np.uint32(subgraph.edge_member[at(edge)])])
            for statistic in range(1 + extension.n_weight_statistics):
                sums[at(layer * depth + statistic)] += both * subgraph.edge_sums[at(edge * depth + statistic)]
    for plane in range(len(sums)):
        statistic, whole = plane % depth, subgraph.whole[plane // depth * n_directions(model) * depth :]
        centred = sums[plane] - (statistic > 0) * sums[plane - statistic] * whole[statistic] / max(
            whole[0], 1e-9
        )
        bisection.edge_gain[plane] = centred / (whole[0] + 2.0) * _is_mixed(extension, statistic, True)
