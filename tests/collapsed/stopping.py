"""A context that stops a chain part of the way, for the tests of both samplers."""

import numpy as np

from distsbm.common.chain import ChainContext


class Stopping(ChainContext):
    """Keeps the latest snapshot in `last`, and stops once `when(last)` holds."""

    def __init__(self, when, resume=None):
        self.when, self.resume, self.last = when, resume, None

    def checkpoint(self, snapshot):
        self.last = snapshot()
        for array in self.last.values():
            array.flags.writeable = False

    def should_stop(self):
        return self.last is not None and self.when(self.last)


def assert_resumes_exactly(method, adjacency, when):
    """Stop a chain, resume it from its last snapshot, and return the outcome at the stop."""
    whole = method.run(adjacency, 0, 5, ChainContext())
    context = Stopping(when)
    stopped = method.run(adjacency, 0, 5, context)
    resumed = method.run(adjacency, 0, 5, Stopping(lambda last: False, context.last))
    assert (stopped.stopped, resumed.stopped) == (True, False)
    assert (resumed.objective, resumed.metrics) == (whole.objective, whole.metrics)
    np.testing.assert_array_equal(resumed.trace, whole.trace)
    for name, array in whole.arrays.items():
        np.testing.assert_array_equal(resumed.arrays[name], array)
    return stopped
