"""Spread one round of a chain's trials over the idle workers that were lent to it.

The chain's own process takes batches from the same queue as its helpers, and takes over those that a
dead or slow helper holds. Helpers never wait for anything. So a round cannot deadlock, and since a
verdict depends only on the state and the trial, the outcome is the serial one.
"""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, Protocol

import ray

from distsbm.adjacency import Adjacency
from distsbm.common.chain import ChainContext, State, Trial, Verdict

ROUND_TRIP_SECONDS = 0.004
BYTES_PER_SECOND = 1e9
_WORTH_SHIPPING = 3
"""A helper's part of a round, and the saving, is at least this many times the cost of shipping the state."""
_OPENING_SHARE = 0.7
"""The part of a round that goes out in the first batches; the rest evens out wrong estimates."""


class Helper(Protocol):
    def __call__(
        self, evaluate: Any, frozen: "ray.ObjectRef[Any]", trials: list[Any]
    ) -> "ray.ObjectRef[Any]":
        """Start a batch. `frozen` holds the network, or None for the job's own, and the state."""


class SharedTrials(ChainContext):
    """Evaluates trials here and in `helpers()`, or only here where shipping would cost more than it saves."""

    def __init__(self, adjacency: Adjacency, helpers: Callable[[], Sequence[Helper]]) -> None:
        self._adjacency = adjacency
        self._helpers = helpers
        self._engaged: set[Helper] = set()
        self._paces: dict[Any, tuple[float, float]] = {}

    def map_trials(
        self,
        evaluate: Callable[[Adjacency, State, Sequence[Trial]], list[Verdict]],
        adjacency: Adjacency,
        state: State,
        trials: Sequence[Trial],
        seconds: Sequence[float],
    ) -> list[Verdict]:
        estimated, measured = self._paces.get(evaluate, (0.01, 0.01))
        costs = [cost * measured / estimated for cost in seconds]

        def here(numbers: Sequence[int]) -> list[Verdict]:
            started = time.monotonic()
            verdicts = evaluate(adjacency, state, [trials[number] for number in numbers])
            estimated, measured = self._paces.get(evaluate, (0.01, 0.01))
            self._paces[evaluate] = (  # a fading record of how the estimates compare with the clock
                0.9 * estimated + sum(seconds[number] for number in numbers) + 1e-9,
                0.9 * measured + time.monotonic() - started,
            )
            return verdicts

        own_network = all(mine is given for mine, given in zip(self._adjacency, adjacency, strict=True))
        frozen = None if own_network else adjacency, state
        free = [helper for helper in self._helpers() if helper not in self._engaged]
        shipping = ROUND_TRIP_SECONDS
        if useful_helpers(costs, len(free), shipping):  # a small round is not worth measuring
            shipping += _size(frozen) / BYTES_PER_SECOND
        helpers = free[: useful_helpers(costs, len(free), shipping)]
        if not helpers:
            return here(range(len(trials)))
        round_ = _Round(costs, len(helpers) + 1, smallest=shipping)
        shipped: Future[Any] = Future()

        def serve(helper: Helper) -> None:
            numbers: list[int] = []
            try:
                if helper is helpers[0]:
                    _ship(frozen, shipped)
                reference = shipped.result()
                while numbers := round_.take():
                    round_.settle(numbers, ray.get(helper(evaluate, reference, [trials[n] for n in numbers])))
                self._engaged.remove(helper)
            except Exception:  # it stays engaged; if the trial is at fault, the chain meets the error too
                round_.give_back(numbers)

        self._engaged.update(helpers)
        numbers = round_.take()
        for helper in helpers:
            threading.Thread(target=serve, args=(helper,), daemon=True).start()
        try:
            while numbers:
                round_.settle(numbers, here(numbers))
                numbers = round_.take() or round_.overdue()
        finally:
            round_.abandon()
        return [round_.verdicts[number] for number in range(len(trials))]


def useful_helpers(costs: Sequence[float], available: int, shipping: float) -> int:
    """How many helpers a round should use: none unless they save well over the seconds of `shipping`."""
    total, smallest = sum(costs), _WORTH_SHIPPING * shipping
    helpers = min(available, len(costs) - 1, int(total / smallest) - 1)
    if helpers <= 0:
        return 0
    saving = total - max(*costs, total / (helpers + 1))
    return helpers if saving > smallest else 0


class _Round:
    """The trials of a round, dearest first, in batches that shrink so that all takers end together."""

    def __init__(self, costs: Sequence[float], takers: int, smallest: float) -> None:
        self.verdicts: dict[int, Any] = {}
        self._costs, self._takers, self._smallest = costs, takers, smallest
        self._waiting = deque(sorted(range(len(costs)), key=lambda number: -costs[number]))
        self._left = sum(costs)
        self._opening = [_OPENING_SHARE * self._left / takers] * takers
        self._due: dict[tuple[int, ...], float] = {}
        self._changed = threading.Condition()

    def take(self) -> list[int]:
        with self._changed:
            numbers: list[int] = []
            cost = 0.0
            share = self._opening.pop() if self._opening else self._left / (self._takers + 1)
            share = max(share, self._smallest)
            while self._waiting and (not numbers or cost + self._costs[self._waiting[0]] / 2 < share):
                numbers.append(self._waiting.popleft())
                cost += self._costs[numbers[-1]]
            self._left -= cost
            if numbers:
                self._due[tuple(numbers)] = time.monotonic() + 3 * cost + 1.0
            return numbers

    def settle(self, numbers: list[int], verdicts: list[Any]) -> None:
        with self._changed:
            self.verdicts.update(zip(numbers, verdicts, strict=True))
            self._due.pop(tuple(numbers), None)
            self._changed.notify()

    def give_back(self, numbers: list[int]) -> None:
        with self._changed:
            if tuple(numbers) in self._due:
                self._due[tuple(numbers)] = 0.0
                self._changed.notify()

    def overdue(self) -> list[int]:
        """Wait until every batch is settled, or one is so late that the caller should do it."""
        with self._changed:
            while self._due:
                numbers, due = min(self._due.items(), key=lambda item: item[1])
                if due <= time.monotonic():
                    return list(numbers)
                self._changed.wait(due - time.monotonic())
            return []

    def abandon(self) -> None:
        with self._changed:
            self._waiting.clear()


def _ship(frozen: Any, shipped: Future[Any]) -> None:
    try:
        shipped.set_result(ray.put(frozen))
    except Exception as error:
        shipped.set_exception(error)


def _size(value: Any) -> int:
    """The bytes that shipping would copy, counted without copying the arrays."""
    buffers: list[pickle.PickleBuffer] = []
    rest = ray.cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return len(rest) + sum(buffer.raw().nbytes for buffer in buffers)
