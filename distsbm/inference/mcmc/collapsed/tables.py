"""f from tables of logarithms, for the paper's models, whose cells hold whole numbers under one prior.

It is several times as quick as the families' own. A list of cells carries the tables in rows after the prior.
"""

import numpy as np
from scipy.special import gammaln

from distsbm._jit.casts import at
from distsbm.adjacency import Floats
from distsbm.models.cells import CellModel, address_of, new_cells
from distsbm.models.edges import EdgeModel
from distsbm.models.special import ln, ln_beta, ln_gamma

_LENGTH = 2**16 + 64
_OF_WEIGHT, _OF_PAIRS, _OF_ABSENT = range(3, 6)


def can_tabulate(model: EdgeModel) -> bool:
    return model.is_classical and not np.ptp(model.priors.cells[0], axis=1).any()


def tabulated(model: EdgeModel) -> CellModel:
    return model.compiled()._replace(energy=address_of(_bernoulli if model.bernoulli else _poisson))


def with_tables(model: EdgeModel, cells: Floats) -> Floats:
    """A list with at least the room of this one."""
    cells = new_cells(model.compiled(), max(cells.shape[1], _LENGTH))
    whole = np.arange(cells.shape[1])
    of_pairs = gammaln(whole + model.a + model.b) if model.bernoulli else np.log(whole + model.b)
    return np.vstack([cells, gammaln(whole + model.a), of_pairs, gammaln(whole + model.b)])


def _bernoulli(total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
    for cell in range(len(out)):
        weight, pairs = int(statistics[0, cell]), int(total[cell])
        if 0 <= weight <= pairs < _LENGTH:
            mass = prior[_OF_WEIGHT, at(weight)] + prior[_OF_ABSENT, at(pairs - weight)]
            mass -= prior[_OF_PAIRS, at(pairs)]
        else:
            mass = ln_beta(max(weight, 0) + prior[0, cell], max(pairs - weight, 0) + prior[1, cell])
        out[cell] = prior[2, cell] - mass


def _poisson(total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
    for cell in range(len(out)):
        weight, pairs = max(int(statistics[0, cell]), 0), max(int(total[cell]), 0)
        shape = weight + prior[0, cell]
        of_pairs = prior[_OF_PAIRS, at(pairs)] if pairs < _LENGTH else ln(pairs + prior[1, cell])
        of_weight = prior[_OF_WEIGHT, at(weight)] if weight < _LENGTH else ln_gamma(shape)
        out[cell] = shape * of_pairs - of_weight + prior[2, cell]
