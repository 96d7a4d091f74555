"""The writer's process, as the run sees it.

MLflow runs in a process of its own: its import and its queries then take nothing from the coordinator,
its settings stay out of the caller's environment, and a call that hangs can be ended.
"""

import json
import os
import pickle
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from distsbm._jit.cache import cache_folder
from distsbm.tracking.location import (
    QUIET_SETTINGS,
    TEMPLATES_VARIABLE,
    database_path,
    is_server,
    without_secrets,
)
from distsbm.tracking.messages import Message

SERVER_PATIENCE = 12.0
"""After the run, a server that takes no message for this many seconds is given up."""
SLOW_PATIENCE = 900.0
"""The same for one that still says it is healthy: a large file or a long listing takes its time."""
LOCAL_PATIENCE = 120.0
"""The same for a statement to a database that has answered before, and for the writer's start."""
_REQUESTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "120",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # which costs a request for each run
}


class Trouble(NamedTuple):
    """A failure. Where trying again cannot help, `remedy` has the options with which `upload` will work."""

    cause: str
    remedy: str = ""
    keeps_store: bool = False


class Channel:
    """Sends messages without waiting for MLflow. `on_trouble` hears of each failure, from another thread."""

    def __init__(self, uri: str, experiment: str, on_trouble: Callable[[Trouble], None]) -> None:
        self.sent = self.written = 0
        self.place: dict[str, Any] = {}
        self._on_trouble, self._uri = on_trouble, uri
        self._patience = LOCAL_PATIENCE if database_path(uri) else SERVER_PATIENCE
        self._started = False
        self._heard = time.monotonic()
        search_path = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        settings = {
            "MLFLOW_TRACKING_URI": uri,
            "MLFLOW_ENABLE_ASYNC_LOGGING": "false",  # or the writer would end with its last calls unsent
            TEMPLATES_VARIABLE: str(cache_folder() or ""),
            "PYTHONPATH": os.pathsep.join(search_path),
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "distsbm.tracking.writer", experiment],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_REQUESTS | dict(os.environ) | QUIET_SETTINGS | settings,
            start_new_session=True,  # Ctrl-C is for the run, which then lets the writer catch up
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def send(self, message: Message | None) -> None:
        """Queue a message in the writer. None says that no more will come."""
        assert self._process.stdin is not None
        self.sent += message is not None
        with suppress(OSError):  # the writer has died, which `close` reports
            pickle.dump(pickle.dumps(message), self._process.stdin)
            self._process.stdin.flush()

    def close(self, keep_waiting: Callable[[], bool]) -> bool:
        """Wait while the writer makes progress, then end it. Returns whether it wrote everything."""
        try:
            self.send(None)
            closing = healthy = time.monotonic()
            while self._listener.is_alive() and keep_waiting():
                self._listener.join(0.05)
                patience = self._patience if self._started else LOCAL_PATIENCE
                if time.monotonic() - max(self._heard, healthy) > patience:
                    if time.monotonic() - max(self._heard, closing) > SLOW_PATIENCE or not self._is_healthy():
                        self._on_trouble(Trouble("it does not answer"))
                        break
                    healthy = time.monotonic()
        finally:
            self._process.kill()
            self._listener.join()
            with suppress(OSError):
                self._process.__exit__(None, None, None)
        return self.written == self.sent

    def _is_healthy(self) -> bool:
        """A refusal for want of credentials is an answer too."""
        if not is_server(self._uri):
            return False
        try:
            urllib.request.urlopen(
                f"{without_secrets(self._uri).rstrip('/')}/health", timeout=self._patience / 2
            ).close()
        except Exception as error:
            return getattr(error, "code", 500) < 500
        return True

    def _listen(self) -> None:
        assert self._process.stdout is not None
        for line in self._process.stdout:
            news = json.loads(line)
            if "trouble" in news:
                self._on_trouble(Trouble(news["trouble"], news.get("remedy", ""), "keeps_store" in news))
                self._heard = time.monotonic() if "refused" in news else self._heard
                continue
            self._started, self._heard = True, time.monotonic()
            self._patience = LOCAL_PATIENCE if "answered" in news else self._patience
            self.written = news.get("written", self.written)
            self.place = news.get("place", self.place)
