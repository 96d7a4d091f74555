"""The start of a chain: trials that add, replace and recode blocks while memberships are 0 or 1.

A hard cover is a valid variational distribution, so each trial is judged by IL_osbm itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from distsbm.adjacency import Floats
from distsbm.overlapping.ascent import Ascent, Fit, Posterior
from distsbm.overlapping.hard import residual_product

MAX_SHARE = 0.75
"""A larger block is swapped for its complement, which describes the same model (section 3.4.2).

Otherwise a block of nearly all vertices would win, only by sharing the prior's cost of the bias.
"""

_GROWTH_TRIES = 4
_NESTED = 0.7
_TOLERANCE = 0.3

Trial = Callable[[np.random.Generator], Fit]


@dataclass(frozen=True)
class Search:
    """The trials for a cover of `min_blocks` to `max_blocks` blocks."""

    ascent: Ascent
    min_blocks: int
    max_blocks: int

    def start(self) -> Fit:
        """The fit without blocks."""
        adjacency = self.ascent.adjacency
        cover = self.ascent.cover(np.ones((adjacency.n_vertices, 1)), hard=True)
        return self.ascent.climb(self.ascent.measure(cover, Posterior.point(np.zeros(1))), None, 1e-6, 100)

    def trials(self, fit: Fit, turn: int) -> list[Trial]:
        """What to try on this fit, most promising first."""
        if fit.n_blocks < self.min_blocks:
            return [partial(self._grow, fit)]
        members, sizes = fit.cover.memberships[:, :-1], fit.cover.sizes
        shared = np.einsum("iq,il->ql", members, members)
        nested = np.argwhere((shared >= _NESTED * sizes) & (sizes[:, None] > sizes))
        large = np.flatnonzero(sizes >= (1 - MAX_SHARE) * len(members))
        return [
            *(partial(self._recode, fit, q, members[:, q] > members[:, inner]) for q, inner in nested),
            *[partial(self._grow, fit)] * (_GROWTH_TRIES if fit.n_blocks < self.max_blocks else 0),
            *(partial(self._replace, fit, (turn + q) % fit.n_blocks) for q in range(fit.n_blocks)),
            *(partial(self._recode, fit, q, members[:, q] == 0) for q in large),
        ]

    def _grow(self, fit: Fit, random: np.random.Generator) -> Fit:
        return self._settle(self._with_blocks(fit, [], self._seed(fit, random)))

    def _replace(self, fit: Fit, block: int, random: np.random.Generator) -> Fit:
        without = self._settle(self._with_blocks(fit, [block], None))
        if without.bound > fit.bound and without.n_blocks >= self.min_blocks:
            return without
        return self._grow(without, random)

    def _recode(self, fit: Fit, block: int, members: Floats, _: np.random.Generator) -> Fit:
        return self._settle(self._with_blocks(fit, [block], members))

    def _seed(self, fit: Fit, random: np.random.Generator) -> Floats:
        """Vertices that share edges which the fit does not explain.

        Non-negative power iterations on the residuals, from one end of a random edge, lead to a set
        that sends too many edges to another. That finds communities, hubs and two-sided structure alike.
        """
        adjacency, cover = self.ascent.adjacency, fit.cover
        sides = [
            (adjacency.out_start, adjacency.out_vertex, cover.group_of, cover.moments, fit.effects),
            (adjacency.in_start, adjacency.in_vertex, cover.group_of, cover.moments, fit.effects.T.copy()),
        ]
        side = int(random.integers(2))
        scores = np.zeros(adjacency.n_vertices)
        scores[random.choice(sides[side][1]) if adjacency.n_edges else 0] = 1
        for turn in range(int(random.integers(2, 8))):
            excess = np.maximum(residual_product(*sides[(side + turn) % 2], scores), 0)
            if not excess.any():
                break
            scores = np.square(excess / excess.max())
        return np.sqrt(scores) >= scores.sum() / np.sqrt(scores).sum() * 0.6

    def _with_blocks(self, fit: Fit, dropped: list[int], added: Floats | None) -> Fit:
        """Drop blocks and add one, then fit W to the new cover."""
        kept = [block for block in range(fit.n_blocks + 1) if block not in dropped]
        memberships, effects = fit.cover.memberships.take(kept, 1), fit.effects.take(kept, 0).take(kept, 1)
        if added is not None:
            memberships = np.column_stack([added, memberships])
            effects, known = np.zeros((len(kept) + 1, len(kept) + 1)), effects
            effects[1:, 1:] = known
        cover = self.ascent.cover(memberships, hard=True)
        mean = np.zeros(cover.layout.n_parameters)
        mean[cover.layout.parameter] = effects
        return self.ascent.climb(self.ascent.measure(cover, Posterior.point(mean)), None, _TOLERANCE, 2)

    def _settle(self, fit: Fit) -> Fit:
        fit = self.ascent.climb(fit, self.ascent.flip, _TOLERANCE, 30)
        while fit.n_blocks and fit.cover.sizes.max() > MAX_SHARE * len(fit.cover.memberships):
            block = int(fit.cover.sizes.argmax())
            fit = self._with_blocks(fit, [block], fit.cover.memberships[:, block] == 0)
            fit = self.ascent.climb(fit, None, _TOLERANCE, 30)
        return fit
