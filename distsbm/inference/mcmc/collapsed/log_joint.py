"""The factors of the collapsed posterior P(x, z, K): McDaid et al., equations 5 to 8.

A cell is a pair of blocks. A mass is the logarithm of a factor, and is 0 for an empty cell or block.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import gammaln, logsumexp

from distsbm._jit.decorators import inner_kernel, kernel
from distsbm.adjacency import Floats, Offsets
from distsbm.models.edges import EdgeModel

TABLE_LENGTH = 2**16

# numba compiles a kernel again for each width of integer, and each literal, that it is called with.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[bool], bool], np.bool_)


class Model(NamedTuple):
    """The edge model and priors, with the tables that make a cell's mass a few look-ups.

    The prior of a cell is Beta(a, b), or Gamma with shape a and rate b. `sides` is 2 if the network is
    directed (out, then in), else 1. `proportions_mass[K]` is the Dirichlet's normaliser, and
    `count_mass[K]` adds ln P(K) to it.
    """

    poisson: bool
    self_loops: bool
    sides: int
    a: float
    b: float
    alpha: float
    ln_normaliser: float
    tables: Floats
    proportions_mass: Floats
    count_mass: Floats
    loops: Offsets


def build_model(edges: EdgeModel, n_vertices: int, loops: Offsets | None, max_blocks: int) -> Model:
    """Tabulate a model. `loops` holds each vertex's self-loop weight, or is None to leave them out."""
    a, b, alpha = edges.a, edges.b, edges.concentration
    whole = np.arange(min(TABLE_LENGTH, (n_vertices + 1) ** 2))
    by_pairs = [gammaln(whole + b), gammaln(whole + a + b)] if edges.family.binary else [np.log(whole + b)]
    counts = np.arange(1, max_blocks + 1)
    prior = -gammaln(counts + 1)
    proportions = gammaln(alpha * counts) - gammaln(n_vertices + alpha * counts)
    return Model(
        poisson=not edges.family.binary,
        self_loops=loops is not None,
        sides=2 if edges.directed else 1,
        a=a,
        b=b,
        alpha=alpha,
        ln_normaliser=edges.ln_normaliser,
        tables=np.array([gammaln(whole + a) - edges.ln_normaliser, *by_pairs]),
        proportions_mass=np.append(-np.inf, proportions),
        count_mass=np.append(-np.inf, proportions + prior - logsumexp(prior)),
        loops=np.zeros(n_vertices, np.int64) if loops is None else np.array(loops, np.int64),
    )


@inner_kernel
def cell_mass(model: Model, weight: int, pairs: int) -> float:
    """ln f of a cell with this total weight (y) over this many vertex pairs (p), without the x_ij!."""
    tables, length = model.tables, model.tables.shape[1]
    # Unsigned indices spare numba's test for negative ones.
    mass = (
        tables[0, np.uint64(weight)]
        if weight < length
        else math.lgamma(weight + model.a) - model.ln_normaliser
    )
    if model.poisson:
        exposure = tables[1, np.uint64(pairs)] if pairs < length else math.log(pairs + model.b)
        return mass - (weight + model.a) * exposure
    if pairs < length:
        return mass + tables[1, np.uint64(pairs - weight)] - tables[2, np.uint64(pairs)]
    return mass + _log_gamma_ratio(pairs - weight + model.b, weight + model.a)


@inner_kernel
def inside_mass(model: Model, weight: int, size: int) -> float:
    """The mass of the cell inside a block of `size` vertices."""
    pairs = size * (size - 1) * model.sides // 2
    return cell_mass(model, weight, pairs + size if model.self_loops else pairs)


@inner_kernel
def size_mass(model: Model, size: int) -> float:
    """A block's factor in the Dirichlet-multinomial."""
    return math.lgamma(size + model.alpha) - math.lgamma(model.alpha)


@kernel(allocates=False)
def _log_gamma_ratio(x: float, step: float) -> float:
    """ln Gamma(x) - ln Gamma(x + step), by Stirling's series, without subtracting two huge numbers."""
    top = x + step
    if x < 1000:
        return math.lgamma(x) - math.lgamma(top)
    return step * (1 - math.log(top) + 1 / (12 * x * top)) - (x - 0.5) * math.log1p(step / x)
