"""Ctrl-C and SIGTERM: while chains run, the first asks them to stop, and the second does not wait."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupts:
    """The signal that a run has received, if any."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._patient = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Note the first signal instead of raising `KeyboardInterrupt` at once."""
        before, self._patient = self._patient, True
        try:
            yield
        finally:
            self._patient = before

    def _handle(self, number: int, frame: FrameType | None) -> None:
        first = self.received is None
        if first or number == signal.SIGTERM:
            self.received = number
        # Process managers repeat SIGTERM, and follow it with SIGKILL when they tire of waiting.
        if not self._patient or (not first and number == signal.SIGINT):
            raise KeyboardInterrupt


_watching: list[Interrupts] = []


@contextmanager
def watch(*, pass_on_termination: bool) -> Iterator[Interrupts]:
    """Handle both signals for a while. Inside another watch, share it, and start nothing after a signal.

    With `pass_on_termination`, a SIGTERM is raised again at the end, for the program around us.
    """
    if threading.current_thread() is not threading.main_thread():
        yield Interrupts()
        return
    if _watching:
        if _watching[0].received:
            raise KeyboardInterrupt
        yield _watching[0]
        return
    interrupts = Interrupts()
    try:
        with handlers_restored():
            _watching.append(interrupts)
            for number in SIGNALS:
                signal.signal(number, interrupts._handle)
            yield interrupts
    finally:
        _watching.clear()
        if pass_on_termination and interrupts.received == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def handlers_restored() -> Iterator[None]:
    """Put the present signal handlers back afterwards."""
    before = {number: signal.getsignal(number) for number in SIGNALS}
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
