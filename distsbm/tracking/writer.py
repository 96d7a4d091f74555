"""The process that writes to MLflow: `python -m distsbm.tracking.writer EXPERIMENT`.

Messages come pickled on standard input, and news goes out as lines of JSON. After a failure it tries
again for as long as the run lasts, so a server that comes back gets everything. A message that a working
store refuses is passed over.
"""

import gc
import json
import os
import pickle
import sys
import tempfile
import threading
import time
from typing import Any, TextIO

from distsbm.tracking.backlog import Backlog

RETRY_SECONDS = 5.0
TRIES = 3
"""Of a message that fails although the store answers."""
LAST_PAUSES = (0.5, 1.5)
"""Once the run has ended, the seconds before each further try: a busy store needs a moment."""


def main() -> None:
    news = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever MLflow prints is no news
    inbox = Backlog(tempfile.TemporaryFile())  # noqa: SIM115 (it lasts as long as the process)
    ended = threading.Event()
    threading.Thread(target=_receive, args=(inbox, ended), daemon=True).start()
    gc.set_threshold(200_000)  # importing MLflow makes a great many objects
    from distsbm.tracking.mlflow_runs import RunWriter

    _tell(news, written=0)
    runs, written, pauses, tries, strikes = None, 0, list(LAST_PAUSES), TRIES, 0
    message = inbox.get()
    while message is not None:
        try:
            runs = runs or RunWriter(os.environ["MLFLOW_TRACKING_URI"], sys.argv[1])
            runs.write(message)
            tries = TRIES
        except Exception as error:
            if runs is None or not runs.answers():
                _tell(news, trouble=_gist(error))
                if not pauses:
                    break
                if ended.wait(RETRY_SECONDS):
                    time.sleep(pauses.pop(0))
            elif (strikes := strikes + 1) < tries:
                time.sleep(LAST_PAUSES[0])
            else:  # the store works and will not take this: go on, and waste no time on more of its kind
                _tell(news, trouble=_gist(error), refused=True)
                message, tries, strikes = inbox.get(), 1, 0
                continue
            if runs is not None:
                runs.doubt()
            continue
        written, pauses, strikes = written + 1, list(LAST_PAUSES), 0
        _tell(news, written=written, place=runs.place)
        message = inbox.get()
    os._exit(0)


def _receive(inbox: Backlog, ended: threading.Event) -> None:
    """Drain the pipe, so that the run never waits; and die with the run, so that two never write."""
    try:
        while True:
            inbox.put(message := pickle.load(sys.stdin.buffer))
            if message == pickle.dumps(None):
                ended.set()
    finally:  # after any error, or the run would wait on a full pipe
        os._exit(1)


def _tell(news: TextIO, **facts: Any) -> None:
    print(json.dumps(facts), file=news, flush=True)


def _gist(error: BaseException) -> str:
    """The innermost cause: MLflow wraps a refused connection in four lines of context."""
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.splitlines()[0][:200].rstrip(".")


if __name__ == "__main__":
    main()
