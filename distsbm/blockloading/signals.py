"""One number for each edge or link of a marked group, on which the starts of a division can iterate.

A signal is a mixture of *channels*, one for each layer and statistic, whose factors are kept in
`division.edge_gain`. The channel of presence counts an unobserved pair at the mean rate, so that gaps look
like nothing in particular. A *contrast* mixes the weights' statistics, less their mean, and sets the layers
against each other.
"""

import numpy as np

from distsbm.adjacency import Singles
from distsbm.blockloading.group import DEGREE, FAR, INNER, MASS, Group
from distsbm.blockloading.slots import as_int, at
from distsbm.blockloading.statistics import n_ways
from distsbm.blockloading.two_way_vb import WHOLE, Division
from distsbm.common.compiled import callee_kernel, inner_kernel
from distsbm.common.randomness import Stream, uniform
from distsbm.models.cells import OUT, SPARE, CellModel, Extension, exposure_of

TOTALS = SPARE + 1
"""A row of the division's cells, which serve as working space here."""


@inner_kernel
def _is_mixed(extension: Extension, statistic: int, contrast: bool) -> bool:
    if statistic == 0:
        return not contrast or extension.n_layers > 1
    return contrast and statistic <= extension.n_weight_statistics


@callee_kernel
def draw_mixture(
    model: CellModel, extension: Extension, division: Division, contrast: bool, stream: Stream
) -> None:
    """A contrast leans towards the weights' first statistic."""
    for channel in range(len(division.edge_gain)):
        statistic = channel % extension.n_statistics
        factor = 2.0 * uniform(stream) - 1.0 + 1.5 * (statistic == 1) if contrast else 1.0
        division.edge_gain[channel] = factor * _is_mixed(extension, statistic, contrast)


@inner_kernel
def _factors(
    model: CellModel, extension: Extension, group: Group, division: Division, link: int, presence: float
) -> tuple[float, float]:
    """What a unit of weight, and one of unobserved exposure, add to a link's signal."""
    depth, lane = extension.n_statistics, as_int(group.lane[link])
    layer, whole = lane >> model.directed, group.whole[link * depth :]
    weight = presence
    for statistic in range(1, 1 + extension.n_weight_statistics):
        weight -= division.edge_gain[layer * depth + statistic] * whole[statistic] / max(whole[0], 1e-9)
    if depth == 1 + extension.n_weight_statistics:
        return weight, 0.0
    pairs = group.far[FAR, link] * division.exposure[WHOLE, exposure_of(model, layer), lane & model.directed]
    return weight, presence * whole[0] / max(pairs - whole[depth - 1], 0.01 * pairs + 1e-9)


@inner_kernel
def _signal(
    extension: Extension, division: Division, sums: Singles, entry: int, link: int, layer: int
) -> float:
    """The link's `_factors` are in the rows OUT and SPARE."""
    depth = extension.n_statistics
    total = division.cells[OUT, at(link)] * sums[at(entry * depth)]
    total += division.cells[SPARE, at(link)] * sums[at(entry * depth + depth - 1)]
    for statistic in range(1, 1 + extension.n_weight_statistics):
        total += division.edge_gain[at(layer * depth + statistic)] * sums[at(entry * depth + statistic)]
    return float(total)


@callee_kernel
def link_signals(
    model: CellModel, extension: Extension, group: Group, division: Division, contrast: bool
) -> None:
    """Also sets the members' DEGREE and the links' TOTALS, as the iteration divides by them."""
    cells, depth, totals = division.cells, extension.n_statistics, division.cells[TOTALS]
    for link in range(len(group.lane)):
        cells[OUT, link], cells[SPARE, link] = _factors(
            model, extension, group, division, link, 1.0 - contrast
        )
        totals[link] = 0.0
    for member in range(len(group.facts)):
        degree = 0.0
        for entry in range(group.link_start[member], group.link_start[member + 1]):
            link = as_int(group.link[at(entry)])
            layer = as_int(group.lane[at(link)]) >> model.directed
            signal = division.signal[at(entry)] = _signal(
                extension, division, group.link_sums, entry, link, layer
            )
            amount = float(group.link_sums[at(entry * depth)]) if contrast else signal
            totals[at(link)] += group.facts[member, MASS] * amount
            degree += amount
        group.facts[member, DEGREE] = degree


@callee_kernel
def edge_signals(model: CellModel, extension: Extension, group: Group, division: Division) -> None:
    """Also sets the members' INNER weight, in which unobserved pairs count at the mean rate."""
    cells, depth, rates = division.cells, extension.n_statistics, division.cells[TOTALS]
    for layer in range(extension.n_layers):
        inner, presence = layer * n_ways(model), division.edge_gain[layer * depth]
        cells[OUT, layer], cells[SPARE, layer] = _factors(model, extension, group, division, inner, presence)
        rates[layer] = cells[SPARE, layer] / presence if presence else 0.0
    for member in range(len(group.facts)):
        degree = 0.0
        for edge in range(group.edge_start[member], group.edge_start[member + 1]):
            layer = as_int(group.edge_layer[at(edge)]) if extension.n_layers > 1 else as_int(0)
            division.signal[at(edge)] = _signal(extension, division, group.edge_sums, edge, layer, layer)
            amount = (
                group.edge_sums[at(edge * depth)]
                + rates[at(layer)] * group.edge_sums[at(edge * depth + depth - 1)]
            )
            degree += amount * group.facts[np.uint32(group.edge_member[at(edge)]), MASS]
        group.facts[member, INNER] = degree


@callee_kernel
def improve_mixture(
    model: CellModel, extension: Extension, group: Group, division: Division, line: Singles
) -> None:
    """Give each channel the mean, over its edges, of its value times the coordinates of both ends."""
    depth, sums = extension.n_statistics, division.within
    for channel in range(len(sums)):
        sums[channel] = 0.0
    for member in range(len(line)):
        for edge in range(group.edge_start[member], group.edge_start[member + 1]):
            layer = as_int(group.edge_layer[at(edge)]) if extension.n_layers > 1 else as_int(0)
            both = float(line[member] * line[np.uint32(group.edge_member[at(edge)])])
            for statistic in range(1 + extension.n_weight_statistics):
                sums[at(layer * depth + statistic)] += both * group.edge_sums[at(edge * depth + statistic)]
    for channel in range(len(sums)):
        statistic, whole = channel % depth, group.whole[channel // depth * n_ways(model) * depth :]
        centred = sums[channel] - (statistic > 0) * sums[channel - statistic] * whole[statistic] / max(
            whole[0], 1e-9
        )
        division.edge_gain[channel] = centred / (whole[0] + 2.0) * _is_mixed(extension, statistic, True)
