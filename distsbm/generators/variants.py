"""Planted networks with two modes, layers, real weights or unobserved pairs."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.common.checks import check_choice, check_count
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError
from distsbm.generators.planted import PlantedNetwork, draw_network
from distsbm.models.families.table import WEIGHT_FAMILIES
from distsbm.network import MAX_LAYERS

MAX_UNOBSERVED = 100_000_000


class Variant(NamedTuple):
    """The arguments of `generate` that any recipe of disjoint blocks takes."""

    weight_model: str | None = None
    bipartite: bool = False
    n_layers: int = 1
    unobserved_share: float = 0.0

    def check(self, model: str, n_pairs: float) -> None:
        check_choice("--weight-model", self.weight_model, WEIGHT_FAMILIES)
        check_count("n_layers", self.n_layers, 1, MAX_LAYERS)
        if self.weight_model and model == "poisson":
            raise InputError(
                f"--model poisson draws counts, so it cannot go with --weight-model {self.weight_model}."
            )
        share: Any = self.unobserved_share
        if not isinstance(share, int | float | np.number) or not 0 <= share < 1:
            raise InputError(f"--unobserved-share must be from 0 to below 1; got {share!r}.")
        if (count := share * n_pairs * self.n_layers) > MAX_UNOBSERVED:
            raise InputError(
                f"That would be about {count:,.0f} unobserved pairs, above the limit of {MAX_UNOBSERVED:,}."
            )


def draw_variant(
    labels: Indices,
    rates: Floats,
    model: str,
    directed: bool,
    random: np.random.Generator,
    source: str,
    variant: Variant,
) -> PlantedNetwork:
    """With two modes, the later half of the vertices is the second side, whose block K + k matches block k.

    In the first layer a block's partner, with which it has the inside rate and the higher weights, is itself.
    Each further layer pairs the blocks at random.
    """
    size, count, tables = len(labels), len(rates), []
    side = (np.arange(size) >= size // 2).astype(np.int8) if variant.bipartite else None
    blocks = labels if side is None else labels + count * side.astype(np.int32)
    for layer in range(variant.n_layers):
        partner = np.arange(count) if layer == 0 else _pairing(count, random)
        own = rates[:, partner] if directed or side is not None else (rates[:, partner] + rates[partner]) / 2
        own = own if side is None else np.block([[0 * own, own], [own.T, 0 * own]])
        network = draw_network(blocks, own, model, directed, random, source)
        table = network.edges()
        if variant.weight_model:
            high = partner[labels[table.source]] == labels[table.target]
            table = table._replace(weight=WEIGHT_FAMILIES[variant.weight_model].draw(high, random))
        tables.append((network, table._replace(layer=np.full(table.size, layer, np.int32))))
    network, edges = (
        tables[0][0],
        EdgeTable.in_order(*map(np.concatenate, zip(*(each[1] for each in tables), strict=True))),
    )
    layers = tuple(str(layer + 1) for layer in range(variant.n_layers)) if variant.n_layers > 1 else ()
    network = replace(network, layers=layers, side=side, side_names=("left", "right"))
    gaps = _unobserved(network, variant.unobserved_share, random)
    found = replace(network, unobserved=gaps).with_edges(edges.without(gaps))
    assert isinstance(found, PlantedNetwork)
    return found


def _pairing(count: int, random: np.random.Generator) -> Indices:
    order, partner = random.permutation(count)[: count - count % 2], np.arange(count, dtype=np.int32)
    partner[order] = order[::-1]
    return partner


def _unobserved(network: PlantedNetwork, share: float, random: np.random.Generator) -> EdgeTable | None:
    if not share:
        return None
    shape = network.n_layers, network.n_vertices, network.n_vertices
    count = shape[0] * shape[1] * shape[2]
    layer, source, target = np.unravel_index(random.choice(count, round(share * count), replace=False), shape)
    kept = source != target if network.directed else source < target
    kept &= True if network.side is None else network.side[source] != network.side[target]
    return EdgeTable.of(source[kept], target[kept], layer[kept], directed=True) if kept.any() else None
