"""The result of `sample`: a posterior over partitions and their number of blocks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.results.pairs import locate_pairs
from distsbm.results.partition import PartitionResult

_COMPARISONS_AT_ONCE = 10_000_000


class SampleResult(PartitionResult):
    """Memberships are shares of the drawn partitions, after label switching is undone.

    `tables` holds `n_blocks`, `moves`, `draws`, `autocorrelation` and `rates`.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> result = distsbm.sample(network, iterations=5_000, chains=2)
        >>> result.draws.shape[1]
        120

    References:
        McDaid, Murphy, Friel and Hurley (2013), *Improved Bayesian Inference for the Stochastic Block
        Model with application to large networks*.
    """

    kind = "sample"

    @property
    def n_blocks_posterior(self) -> dict[int, float]:
        """The probability of each number of non-empty blocks."""
        return {int(count): share for count, share in self.summary["n_blocks_posterior"].items()}

    @property
    def free_energy(self) -> float:
        """That of the best partition drawn, under the sampler's priors."""
        return float(self.summary["free_energy"])

    @property
    def r_hat(self) -> float | None:
        """The larger rank-normalised R-hat, of the free energy and of the number of blocks. 1 is ideal."""
        value: float | None = self.summary["r_hat"]
        return value

    @property
    def log_evidence(self) -> float | None:
        """ln P(x), or None unless the chains agree and one partition was drawn often enough."""
        value: float | None = self.summary["log_evidence"]
        return value

    @property
    def draws(self) -> pd.DataFrame:
        """The drawn partitions, one a row, with a column for each vertex. Block numbers differ by row."""
        return pd.DataFrame(self.arrays["draws"], columns=self._ids)

    def co_assignment(self, pairs: Any) -> pd.DataFrame:
        """The `probability` that `source` and `target` share a block.

        Args:
            pairs: A list of pairs of vertices, or a DataFrame or file laid out as an edge list.

        Returns:
            A row for each pair.

        Examples:
            >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
            >>> result = distsbm.sample(network, iterations=5_000, chains=2)
            >>> list(result.co_assignment([(0, 1)]))
            ['source', 'target', 'probability']
        """
        return co_assignment(
            self.arrays["draws"], self._names, np.array(locate_pairs(pairs, self.network)[:2])
        )


def co_assignment(draws: NDArray[np.int16], names: pd.Index, positions: NDArray[np.intp]) -> pd.DataFrame:
    sources, targets = positions
    together, batch = np.zeros(len(sources)), max(1, _COMPARISONS_AT_ONCE // max(1, len(sources)))
    for first in range(0, len(draws), batch):
        some = draws[first : first + batch]
        together += (some[:, sources] == some[:, targets]).sum(axis=0)
    return pd.DataFrame(
        {"source": names[sources], "target": names[targets], "probability": together / len(draws)}
    )
