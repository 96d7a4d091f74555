"""The empty cells among many blocks, as a short list of cells that each stand for some number of them.

An empty cell's f is a smooth function of ln T = ln U[k] + ln V[l]. So it equals its interpolation between
the nodes of a fine grid in ln T, to about one part in 10^11, and a sum over cells is a weighted sum over
nodes. The weights of all K^2 cells are the convolution of those of the K values of U and of V.
"""

from typing import Any

import numpy as np

from distsbm._jit.decorators import borrowing_kernel
from distsbm.adjacency import Floats

_NODES_AN_OCTAVE, _ORDER = 8, 8
_FEW_CELLS = 2**12
"""So many are simply listed."""
_NOTHING = 1e-12
_SCALES = np.array([1 / np.prod([j - i for i in range(_ORDER) if i != j]) for j in range(_ORDER)])


def empty_cells(outward: Floats, inward: Floats, listed: list[tuple[Floats, float]]) -> tuple[Floats, Floats]:
    """Pair counts T, and how many cells each stands for, among blocks with these summed exposures.

    `listed` gives the products U V of the cells that are to be left out, with how often each is.
    """
    outward, inward = outward[outward > _NOTHING], inward[inward > _NOTHING]
    if not len(outward) * len(inward):
        return np.zeros(0), np.zeros(0)
    if len(outward) * len(inward) <= _FEW_CELLS:
        parts = [(np.outer(outward, inward).ravel(), 1.0), *((each, -times) for each, times in listed)]
        pairs, place = np.unique(np.concatenate([each for each, _ in parts]), return_inverse=True)
        copies: Any = np.bincount(place, np.concatenate([np.full(len(each), times) for each, times in parts]))
        kept = (copies != 0) & (pairs > _NOTHING)
        return pairs[kept], copies[kept]
    (low, rows), (other, columns) = _on_grid(outward), _on_grid(inward)
    copies = np.convolve(rows, columns)
    for pairs, times in listed:
        _interpolate(np.log2(pairs[pairs > 0]) * _NODES_AN_OCTAVE - (low + other), -times, copies)
    return np.exp2((low + other + np.arange(len(copies))) / _NODES_AN_OCTAVE), copies


def _on_grid(exposures: Floats) -> tuple[int, Floats]:
    """The number of the first node, and the weights from there on."""
    places = np.log2(exposures) * _NODES_AN_OCTAVE
    low = int(np.floor(places.min())) - _ORDER
    weights = np.zeros(int(places.max() - low) + _ORDER)
    _interpolate(places - low, 1.0, weights)
    return low, weights


@borrowing_kernel(vectorise=True)
def _interpolate(places: Floats, times: float, weights: Floats) -> None:
    """Add Lagrange's coefficients of the eight nodes around each place. One off the grid counts as 0."""
    for place in places:
        first = int(place) - _ORDER // 2 + 1
        if 0 <= first <= len(weights) - _ORDER:
            offset = place - first + 1e-14  # never exactly on a node
            product = times
            for node in range(_ORDER):
                product *= offset - node
            for node in range(_ORDER):
                weights[np.uint64(first + node)] += product * _SCALES[node] / (offset - node)
