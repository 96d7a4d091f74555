"""The three edge models and their priors."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Adjacency, Floats
from distsbm.errors import InputError

MODELS = ("bernoulli", "poisson", "degree-corrected")
PRIOR_RANGE = (1e-6, 1e12)


class EdgeModel(NamedTuple):
    """An edge model with its priors, in the form that kernels take.

    Each pair of blocks has a density with a Beta(a, b) prior if `bernoulli`, else a rate with a
    Gamma(shape a, rate b) prior. The block proportions have a symmetric Dirichlet(`concentration`) prior.
    A vertex's exposure is its weighted degree times `degree_scale`, or 1 where that is 0.
    `ln_normaliser` is the logarithm of the integral of the Beta or Gamma prior's unscaled density.
    """

    bernoulli: bool
    directed: bool
    degree_scale: float
    a: float
    b: float
    concentration: float
    ln_normaliser: float

    @property
    def name(self) -> str:
        return "bernoulli" if self.bernoulli else "degree-corrected" if self.degree_scale else "poisson"


def edge_model(
    name: str,
    adjacency: Adjacency,
    prior_a: float | None = None,
    prior_b: float | str | None = None,
    prior_blocks: float = 1.0,
) -> EdgeModel:
    """The named model for a network. `prior_b="density"` makes the prior mean the observed one."""
    if name not in MODELS:
        raise InputError(f"The model must be auto, {', '.join(MODELS)}; got {name!r}.")
    bernoulli = name == "bernoulli"
    size = adjacency.n_vertices
    weight = max(1, int(adjacency.out_weight.sum(dtype=np.int64)))
    a = _checked("--prior-a", (1 / 2 if bernoulli else 1 / 3) if prior_a is None else prior_a)
    if prior_b == "density":
        pairs = max(1, size * (size - 1))
        b = max(PRIOR_RANGE[0], a * (max(1, pairs - weight) if bernoulli else pairs) / weight)
    else:
        b = _checked("--prior-b", (1 / 2 if bernoulli else 0.01) if prior_b is None else prior_b)
    degree_scale = size / weight if name == "degree-corrected" else 0.0
    concentration = _checked("--prior-blocks", prior_blocks)
    ln_normaliser = math.lgamma(a) + (math.lgamma(b) - math.lgamma(a + b) if bernoulli else -a * math.log(b))
    return EdgeModel(bernoulli, adjacency.directed, degree_scale, a, b, concentration, ln_normaliser)


def block_price(model: EdgeModel, n_vertices: int, n_blocks: int) -> float:
    """What the proportions' prior adds to F for the last of so many blocks, whatever their sizes."""
    more, fewer = (
        math.lgamma(n_vertices + count * model.concentration) - math.lgamma(count * model.concentration)
        for count in (n_blocks, n_blocks - 1)
    )
    return more - fewer


def degrees(adjacency: Adjacency) -> tuple[Floats, Floats]:
    """The weighted out-degrees and in-degrees."""

    def row_sums(start: np.ndarray, weight: np.ndarray) -> Floats:
        sums = np.zeros(adjacency.n_vertices)
        # About a million edges at a time, so that no temporary array is as long as the network.
        cuts = np.unique(np.append(np.searchsorted(start, np.arange(0, start[-1], 2**20)), len(sums)))
        for low, high in pairwise(cuts):
            running = np.append(0, np.cumsum(weight[start[low] : start[high]], dtype=np.int64))
            sums[low:high] = np.diff(running[start[low : high + 1] - start[low]])
        return sums

    outward = row_sums(adjacency.out_start, adjacency.out_weight)
    return outward, row_sums(adjacency.in_start, adjacency.in_weight) if adjacency.directed else outward


def exposures(model: EdgeModel, adjacency: Adjacency) -> tuple[Floats, Floats]:
    """u and v: the factors by which each vertex scales the rates of its outgoing and incoming edges."""
    if model.degree_scale == 0:
        return np.ones(adjacency.n_vertices), np.ones(adjacency.n_vertices)
    outward, inward = degrees(adjacency)
    return outward * model.degree_scale, inward * model.degree_scale


def _checked(option: str, value: float | str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not PRIOR_RANGE[0] <= number <= PRIOR_RANGE[1]:
        also = ", or 'density'" if option == "--prior-b" else ""
        limits = f"{PRIOR_RANGE[0]:g} to {PRIOR_RANGE[1]:g}"
        raise InputError(f"{option} must be a number from {limits}{also}; got {value!r}.")
    return number
