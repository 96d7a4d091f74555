"""Cells that stand alone in their row and their column, and so say nothing about groups.

A community is a block that links to itself, and the levels leave that cell out. With two modes, or in a
disassortative network, it is a pair of partners, whose cell lies off the diagonal. Any grouping that keeps
partners in step would gather those cells, and gain, though no two units have anything in common. So no cell
counts for more than the strongest other cell in its row or its column.
"""

import numpy as np

from distsbm.adjacency import Floats
from distsbm.hierarchy.units import EDGES, WEIGHTS, Units
from distsbm.models.occupied import Positions


def without_lone_cells(units: Units) -> Units:
    """Rates are compared a standard deviation below their estimates, or a stray edge would be strong."""
    values, edges, exposure = units.values.copy(), units.edges, np.maximum(units.exposure, 1e-300)
    filled = edges > 0
    rates = np.maximum(edges - np.sqrt(edges), 0) / exposure
    rivals = np.maximum(_strongest_rival(units, rates), 0)
    lone = (rates > rivals) & (units.source != units.target)
    n_layers = len(units.outward)
    whole = units.outward.sum(axis=1) * units.inward.sum(axis=1) - units.own.sum(axis=1)
    usual = np.bincount(units.layer, edges * ~lone, n_layers) / np.maximum(whole, 1e-300)
    most = np.rint(np.maximum(rivals, usual[units.layer]) * exposure)
    values[EDGES] = np.where(lone, np.minimum(edges, most), edges)
    for row in values[WEIGHTS:]:
        means = row / np.maximum(edges, 1)
        for sign in 1, -1:
            rivals = _strongest_rival(units, np.where(filled, sign * means, -np.inf))
            means = sign * np.minimum(sign * means, np.where(np.isfinite(rivals), rivals, np.inf))
        row[:] = means * values[EDGES]
    return units._replace(values=values)


def _strongest_rival(units: Units, strength: Floats) -> Floats:
    """For each listed cell, the greatest strength among the others of its row and its column."""
    first = units.layer * np.int64(units.n_units)
    return np.maximum(*(_greatest_other(first + end, strength) for end in (units.source, units.target)))


def _greatest_other(line: Positions, values: Floats) -> Floats:
    greatest, second = np.full((2, line.max(initial=0) + 1), -np.inf)
    np.maximum.at(greatest, line, values)
    rivals = greatest[line]
    leads = np.flatnonzero(values == rivals)
    leads = leads[np.unique(line[leads], return_index=True)[1]]  # of equals, one leads and the next rivals it
    others = values.copy()
    others[leads] = -np.inf
    np.maximum.at(second, line, others)
    rivals[leads] = second[line[leads]]
    return np.asarray(rivals)
