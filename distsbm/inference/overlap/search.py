"""The start of a chain: trials that add, replace and recode blocks while memberships are 0 or 1.

A hard cover is a valid variational distribution, so each trial is judged by IL_osbm itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from distsbm.adjacency import Indices
from distsbm.inference.overlap.ascent import Ascent, Fit, Posterior
from distsbm.inference.overlap.seeds import Members, unexplained_set, widened

MAX_SHARE = 0.75
"""A larger block is swapped for its complement, which describes the same model (section 3.4.2).

Otherwise a block of nearly all vertices would win, only by sharing the prior's cost of the bias.
"""

_GROWTH_TRIES = 4
_PAIR_TRIES = 2
_NESTED = 0.7
_TOLERANCE = 0.3
_MAX_STEPS = 30

Trial = Callable[[np.random.Generator], Fit]


@dataclass(frozen=True)
class Search:
    """The trials for a cover of `min_blocks` to `max_blocks` blocks."""

    ascent: Ascent
    min_blocks: int
    max_blocks: int

    def without_blocks(self) -> Fit:
        cover = self.ascent.cover(np.ones((self.ascent.adjacency.n_vertices, 1)), hard=True)
        return self.ascent.climb(self.ascent.measure(cover, Posterior.point(np.zeros(1))), None, 1e-6, 100)

    def near_partition(self, empty: Fit, labels: Indices) -> Fit:
        """The better of the covers that flips reach from a partition, as it is and widened.

        The label -1 marks an outlier. Flips alone can miss overlaps, which W has absorbed by then.
        """
        parts = np.equal.outer(labels, np.arange(self.max_blocks))
        fits = []
        for members in (parts, widened(self.ascent.adjacency, parts)):
            fit = self.ascent.climb(self._changed(empty, [], list(members.T)), None, _TOLERANCE, _MAX_STEPS)
            fits.append(self.ascent.climb(fit, self.ascent.flip, _TOLERANCE, _MAX_STEPS))
        return max(fits, key=lambda fit: fit.bound)

    def trials(self, fit: Fit, turn: int) -> list[Trial]:
        """What to try on this fit, most promising first. `turn` varies the order."""
        if fit.n_blocks < self.min_blocks:
            return [partial(self._grow, fit)]
        members, sizes = fit.cover.memberships[:, :-1], fit.cover.sizes
        shared = np.einsum("iq,il->ql", members, members)
        nested = np.argwhere((shared >= _NESTED * sizes) & (sizes[:, None] > sizes))
        large = np.flatnonzero(sizes >= (1 - MAX_SHARE) * len(members)).tolist()
        return [
            *(partial(self._recode, fit, q, members[:, q] > members[:, inner]) for q, inner in nested),
            *[partial(self._grow, fit)] * (_GROWTH_TRIES if fit.n_blocks < self.max_blocks else 0),
            *(partial(self._replace, fit, [(turn + q) % fit.n_blocks]) for q in range(fit.n_blocks)),
            *(partial(self._recode, fit, q, members[:, q] == 0) for q in large),
            *[partial(self._replace_pair, fit)] * (_PAIR_TRIES if fit.n_blocks > 1 else 0),
        ]

    def _grow(self, fit: Fit, random: np.random.Generator) -> Fit:
        return self._settle(self._changed(fit, [], [unexplained_set(self.ascent.adjacency, fit, random)]))

    def _replace(self, fit: Fit, blocks: list[int], random: np.random.Generator) -> Fit:
        """Drop blocks, and grow new ones until the fit is better than before or as large."""
        found = self._settle(self._changed(fit, blocks, []))
        while found.n_blocks < (self.min_blocks if found.bound > fit.bound else fit.n_blocks):
            found = self._grow(found, random)
        return found

    def _replace_pair(self, fit: Fit, random: np.random.Generator) -> Fit:
        return self._replace(fit, random.permutation(fit.n_blocks)[:2].tolist(), random)

    def _recode(self, fit: Fit, block: int, members: Members, _: np.random.Generator) -> Fit:
        return self._settle(self._changed(fit, [block], [members]))

    def _changed(self, fit: Fit, dropped: list[int], added: Sequence[Members]) -> Fit:
        """Drop and add blocks, then bring W near its optimum for the new cover."""
        kept = [block for block in range(fit.n_blocks + 1) if block not in dropped]
        memberships = np.column_stack([*added, fit.cover.memberships.take(kept, 1)])
        cover = self.ascent.cover(np.ascontiguousarray(memberships), hard=True)
        mean = np.zeros(cover.layout.n_parameters)
        mean[cover.layout.parameter[len(added) :, len(added) :]] = fit.effects.take(kept, 0).take(kept, 1)
        return self.ascent.climb(self.ascent.measure(cover, Posterior.point(mean)), None, _TOLERANCE, 2)

    def _settle(self, fit: Fit) -> Fit:
        fit = self.ascent.climb(fit, self.ascent.flip, _TOLERANCE, _MAX_STEPS)
        while fit.cover.sizes.max(initial=0) > MAX_SHARE * len(fit.cover.memberships):
            block = int(fit.cover.sizes.argmax())
            fit = self._changed(fit, [block], [fit.cover.memberships[:, block] == 0])
            fit = self.ascent.climb(fit, None, _TOLERANCE, _MAX_STEPS)
        return fit
