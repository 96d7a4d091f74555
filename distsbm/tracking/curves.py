"""A chain's trace as MLflow's curves, each point with its time. See `engine/timeline.py` for timelines."""

import heapq
import time

import numpy as np

from distsbm.adjacency import Floats
from distsbm.engine.finished import thinned
from distsbm.engine.records import Ending
from distsbm.tracking.messages import Curves, Point

CURVE_STEPS = 200


def curves_of(trace: Floats, objective: str, timeline: Floats) -> Curves:
    steps, objectives, n_blocks = thinned(trace, CURVE_STEPS).T
    times = (1000 * np.interp(steps, *timeline.T)).astype(np.int64).tolist()
    return {
        name: list(map(Point, steps.astype(np.int64).tolist(), values.tolist(), times))
        for name, values in ((objective, objectives), ("n_blocks", n_blocks))
    }


def evenly_timed(trace: Floats, seconds: float) -> Floats:
    """The timeline of a stored chain, of which only the duration is known. It ends now."""
    first, last = trace[[0, -1], 0] if len(trace) else (0.0, 0.0)
    now = time.time()
    return np.array([[first - 1, now - seconds], [last, now]])


class BestTimelines:
    """The timelines of each job's best few chains, whose curves are logged when the run has ended."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._worst_first: dict[str, list[tuple[float, int]]] = {}
        self._timelines: dict[tuple[str, int], Floats] = {}

    def add(self, key: str, ending: Ending) -> None:
        if ending.outcome is None or ending.timeline is None:
            return
        self._timelines[key, ending.chain] = ending.timeline
        kept = self._worst_first.setdefault(key, [])
        heapq.heappush(kept, (-ending.outcome.objective, -ending.chain))
        if len(kept) > self._count:
            self._timelines.pop((key, -heapq.heappop(kept)[1]), None)

    def get(self, key: str, chain: int) -> Floats | None:
        return self._timelines.get((key, chain))
