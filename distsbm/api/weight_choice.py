"""`--weight-model auto`: the weight model under which a short pilot chain describes the network best.

A pilot has 8 steps and up to 24 blocks, and above 100,000 edges a random part of the network. The categorical
model is tried for up to 12 values, and ranks otherwise. Under degree correction each model also pays for
stating the degrees that it is given, since a Poisson model's are weighted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gammaln, xlogy

from distsbm.adjacency import Floats
from distsbm.common.chain import ChainContext
from distsbm.edge_table import EdgeTable
from distsbm.engine.precompile import warm_aloud
from distsbm.engine.records import Work
from distsbm.inference.methods import Enhanced
from distsbm.models.criteria import dispersion, omitted_terms
from distsbm.models.families.table import WEIGHT_FAMILIES
from distsbm.models.spec import ModelSpec
from distsbm.models.tally import Tally
from distsbm.network import Network

POISSON_DISPERSION = (0.7, 2.0)
"""Under degree correction, counts are taken as Poisson where their dispersion is within these."""
_WHOLE_EDGES, _SAMPLED_EDGES = 100_000, 30_000
_PILOT_STEPS, _PILOT_BLOCKS, _VERTICES_A_BLOCK = 8, 24, 4
_PILOT_SHAKES = 2
"""Without any, a pilot can stay in one block, and a model that suits the weights worse then wins."""
_CLOSE = 1.5
"""Times ln E, the least that ranks pay to state the distribution of the weights. A family that beats them by
less, and with more blocks, has spent those blocks on that distribution's shape."""


class Choice(NamedTuple):
    name: str
    reason: str


class _Pilot(NamedTuple):
    description_length: float
    dispersion: float
    n_blocks: int


class _Brief(ChainContext):
    steps = 0

    def should_stop(self) -> bool:
        self.steps += 1
        return self.steps >= _PILOT_STEPS


def choose_weight_model(spec: ModelSpec, network: Network) -> Choice:
    """`spec` is settled but for its weight model. The choice depends on nothing else, not even the seed."""
    tally = Tally.of(network.edges().weight)
    names = [name for name, kind in WEIGHT_FAMILIES.items() if kind.is_candidate(tally)]
    counts = network.has_counts and spec.model != "bernoulli"
    if len(tally.values) == 1:
        return Choice("lognormal" if tally.values[0] > 0 else "normal", "")
    if "categorical" in names and not tally.grid:
        return Choice("categorical", f"the weights take only {len(tally.values)} values")
    sample, lengths, note = _sample(network), {}, ""
    if counts:
        poisson = _pilot(replace(spec, weight_model="poisson"), sample)
        lengths["poisson"], words = (
            poisson.description_length,
            f"the counts vary {poisson.dispersion:.2g} times as much as Poisson counts",
        )
        if spec.model == "degree-corrected":
            if POISSON_DISPERSION[0] <= poisson.dispersion <= POISSON_DISPERSION[1]:
                return Choice("poisson", words)
            note = f"{words}; "
    pilots = {name: _pilot(replace(spec, weight_model=name), sample) for name in names}
    lengths |= {name: pilot.description_length for name, pilot in pilots.items()}
    best = min(lengths, key=lambda name: round(lengths[name] - min(lengths.values()), 3))
    if {"ranks", best} <= set(pilots):
        close = lengths["ranks"] - lengths[best] < _CLOSE * np.log(sample.n_edges)
        if close and pilots["ranks"].n_blocks < pilots[best].n_blocks:
            return Choice("ranks", f"{note}in pilot chains it did about as well as {best}, with fewer blocks")
    others = ", ".join(
        f"{name} by {length - lengths[best]:,.0f}" for name, length in lengths.items() if name != best
    )
    return Choice(best, f"{note}in pilot chains its description length beat {others}")


def _pilot(spec: ModelSpec, network: Network) -> _Pilot:
    """Few blocks, or a model that suits the weights badly would take long to shatter the network."""
    network, model = spec.model_for(network)
    most = max(2, min(_PILOT_BLOCKS, network.n_vertices // _VERTICES_A_BLOCK))
    method = Enhanced(model=model, shakes=_PILOT_SHAKES, max_blocks=most)
    adjacency = method.adjacency_for(network)
    with warm_aloud(Work(adjacency, method, 0)).limit(limits=1):
        outcome = method.run(adjacency, 0, 0, _Brief())
    length = outcome.objective + omitted_terms(model, network, adjacency)
    if model.degree_scale:
        edges = network.edges()
        length += _degrees_length(
            edges, np.ones(edges.size) if model.weights else edges.weight / model.unit, network
        )
    spread = 0.0 if model.weights else dispersion(model, adjacency, outcome.labels)
    return _Pilot(length, spread, int(outcome.labels.max()) + 1)


def _degrees_length(edges: EdgeTable, counts: Floats, network: Network) -> float:
    """The cost of stating the degrees that a corrected model is given, less its likelihood's for them.

    Poisson counts are given their sums, which say more than the numbers of edges that the others are given.
    A degree is stated by its octave, and then as any in it.
    """
    way = network.n_vertices * network.directed
    ends = np.concatenate([edges.source, edges.target + way]).astype(np.int64) * network.n_layers + np.tile(
        edges.layer, 2
    )
    degrees = np.bincount(np.unique(ends, return_inverse=True)[1], np.tile(counts, 2))
    octaves = np.log2(degrees[degrees >= 1]).astype(int)
    length = -np.log(np.bincount(octaves)[octaves] / len(octaves)).sum() + np.log(2) * octaves.sum()
    return float(length + (xlogy(degrees, degrees) - degrees - gammaln(degrees + 1)).sum())


def _sample(network: Network) -> Network:
    """Of a large network, that among some random vertices, with about `_SAMPLED_EDGES` edges."""
    edges = network.edges()
    if edges.size + (network.unobserved.size if network.unobserved else 0) <= _WHOLE_EDGES:
        return network
    rank = np.random.default_rng(0).permutation(network.n_vertices).astype(np.int32)
    tables = [table for table in (edges, network.unobserved) if table is not None]
    later = [np.maximum(rank[table.source], rank[table.target]) for table in tables]
    kept = rank <= np.partition(np.concatenate(later), _SAMPLED_EDGES)[_SAMPLED_EDGES]
    place = np.cumsum(kept) - 1
    inner = [table.take(kept[table.source] & kept[table.target]) for table in tables]
    inner = [EdgeTable.in_order(place[table.source], place[table.target], *table[2:]) for table in inner]
    if len(np.unique(inner[0].weight)) < 2:
        return network
    names = pd.RangeIndex(np.count_nonzero(kept)).astype(str)
    empty = sparse.csr_array((len(names),) * 2, dtype=np.int32)
    return replace(
        Network.from_csr(empty, directed=network.directed, names=names),
        layers=network.layers,
        side=None if network.side is None else network.side[kept],
        unobserved=inner[1] if inner[1:] else None,
    ).with_edges(inner[0])
