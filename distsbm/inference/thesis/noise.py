"""The model with irrelevant vertices (thesis chapter 12), as a partition with one block for the noise.

Every pair with an end in that block has the same rate, gamma. So Relevance BlockVB (appendix C.2) is
the usual E-step, under expectations in which that block's cells are tied.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from distsbm.adjacency import Floats, Indices
from distsbm.inference.thesis.block_vb import E_STEPS, SETTLED
from distsbm.inference.variational.e_step import Precision
from distsbm.inference.variational.em import COARSE, VariationalState
from distsbm.inference.variational.m_step import log_proportions, tie_rates
from distsbm.models.cells import evaluate, family_energy
from distsbm.models.criteria import BlockStatistics
from distsbm.models.edges import EdgeModel
from distsbm.models.priors import Priors
from distsbm.state.responsibilities import hard_responsibilities, labels_of

_HARD = Precision(gap=0.0, change=COARSE.change)
_LOYALTY = float(digamma(3 / 2) - digamma(1 / 2))
"""The log odds by which a vertex's own Beta(1/2, 1/2) prior favours the status that it has (13.8, 13.9)."""
_CLOSED = -1e300


def touching(statistics: BlockStatistics, block: int) -> tuple[Floats, Floats]:
    """S and T of the distinct cells with an end in a block. Its inner cell is at the block's own number."""

    def cells(matrix: Floats) -> Floats:
        column = np.delete(matrix[:, block], block) if statistics.model.directed else np.zeros(0)
        return np.append(matrix[block], column)

    return cells(statistics.edge_weight), cells(statistics.pair_count)


def noise_rate(statistics: BlockStatistics, block: int) -> float:
    """The posterior mean of gamma, were this block the noise."""
    model, (weight, pairs) = statistics.model, touching(statistics, block)
    return float(model.family.mean(weight.sum(), pairs.sum(), model.a, model.b))


def evidence_for_noise(statistics: BlockStatistics, block: int) -> float:
    """The log Bayes factor of one rate for all of a block's cells, against one for each."""
    model, (weight, pairs) = statistics.model, touching(statistics, block)

    def energy(weight: Floats, pairs: Floats) -> float:
        return family_energy(model.family, pairs, weight[None], np.array([model.a, model.b]))

    return energy(weight, pairs) - energy(weight.sum(keepdims=True), pairs.sum(keepdims=True))


def keeps_to_itself(statistics: BlockStatistics, block: int) -> bool:
    """Whether a block's inner rate is above its rate with everyone."""
    weight, pairs = touching(statistics, block)
    return bool(weight[block] * pairs.sum() > weight.sum() * pairs[block])


def relevance_prior(model: EdgeModel, rate: float) -> EdgeModel:
    """The prior of gamma in a filter step: of shape 1, with this mean (13.23). Only for expectations."""
    return replace(model, priors=Priors((np.full((1, 2, 2), [1.0, 1 / rate - model.family.binary]),), 1.0))


def sift(
    state: VariationalState,
    vertices: Indices,
    boost: Floats | None,
    noise: int,
    prior: EdgeModel,
    only: int | None = None,
) -> None:
    """An iteration of Relevance BlockVB, after which each vertex is wholly relevant or wholly not.

    A relevant vertex may share in any relevant block (embedded), or must be in `only` (filtering).
    """
    state.m_step(boost)
    _tie_rates(state, noise, prior)
    proportion, size = log_proportions(state.expectations), np.delete(state.blocks.size, noise)
    proportion -= digamma(size.sum() + np.count_nonzero(size) * state.model.concentration or 1.0)
    if only is not None:
        proportion[np.arange(len(proportion)) != only] = _CLOSED
    for _ in range(E_STEPS):
        irrelevant, change = _in_block(state, vertices, noise), 0.0
        for some, odds in (vertices[~irrelevant], -_LOYALTY), (vertices[irrelevant], _LOYALTY):
            proportion[noise] = odds
            change += state.e_step(some, COARSE if only is None else _HARD).sum()
        if change < SETTLED:
            break
    irrelevant = _in_block(state, vertices, noise)
    state.assign(vertices[irrelevant], hard_responsibilities(np.full(irrelevant.sum(), noise)))
    state.drain(vertices[~irrelevant], noise)


def _tie_rates(state: VariationalState, noise: int, prior: EdgeModel) -> None:
    blocks = state.blocks
    gain, pairs, cost = np.zeros((1, 1)), np.zeros(1), np.zeros(1)
    if blocks.size[noise] > 0:
        gain[0], pairs[0] = map(np.sum, touching(state.statistics(), int((blocks.size[:noise] > 0).sum())))
    evaluate(state.cell_model.expectations, pairs, gain, prior.prior_rows(prior.priors)[:1].T.copy(), cost)
    tie_rates(state.expectations, blocks, noise, gain[0, 0], cost[0])


def _in_block(state: VariationalState, vertices: Indices, block: int) -> NDArray[np.bool_]:
    return labels_of(state.blocks.responsibilities[vertices]) == block
