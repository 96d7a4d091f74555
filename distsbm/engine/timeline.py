"""When a chain reached each step of its trace.

A trace holds no times, since it depends only on the chain's inputs. But a chain reports each objective as it
reaches it, so the times of those reports can be set beside the trace afterwards.
"""

import math
import time
from bisect import bisect_left

import numpy as np

from distsbm.adjacency import Floats

MAX_ROWS = 400


class Stopwatch:
    def __init__(self) -> None:
        self._reached: dict[float, list[float]] = {}
        self._last = math.nan

    def note(self, objective: float, seconds: float) -> None:
        if objective != self._last and not math.isnan(objective):
            self._reached.setdefault(objective, []).append(seconds)
            self._last = objective

    def timeline(self, trace: Floats, seconds: float) -> Floats:
        """Rows of step and time since 1970, for a chain that has just ended after so many seconds.

        The first row is its start and the last its end. Steps that were not reported, such as those before a
        checkpoint that it resumed from, have no row.
        """
        rows = np.asarray(trace, np.float64).reshape(-1, 3)[:, :2].tolist()
        first, last = (rows[0][0], rows[-1][0]) if rows else (0.0, 0.0)
        found, previous = [(first - 1, 0.0)], math.nan
        for step, objective in rows:
            moments = self._reached.get(objective, []) if objective != previous else []
            if (place := bisect_left(moments, found[-1][1])) < len(moments):
                found.append((step, moments[place]))
            previous = objective
        kept = [*found[:: math.ceil(len(found) / MAX_ROWS)], (last + 1, seconds)]
        return np.array(kept) + np.array([0.0, time.time() - seconds])
