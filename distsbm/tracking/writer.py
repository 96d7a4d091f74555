"""The process that writes to MLflow: `python -m distsbm.tracking.writer EXPERIMENT`.

Messages come pickled on standard input, and news goes out as lines of JSON. After a failure it tries
again for as long as the run lasts, so a server that comes back gets everything.
"""

import json
import os
import pickle
import queue
import sys
import threading
from typing import Any, TextIO

RETRY_SECONDS = 5.0


def main() -> None:
    news = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever MLflow prints is no news
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    ended = threading.Event()
    threading.Thread(target=_receive, args=(inbox, ended), daemon=True).start()
    from distsbm.tracking.ledger import Ledger

    _tell(news, written=0)
    ledger, written, last_chance = None, 0, False
    message = pickle.loads(inbox.get())
    while message is not None:
        try:
            ledger = ledger or Ledger(os.environ["MLFLOW_TRACKING_URI"], sys.argv[1])
            ledger.write(message)
        except Exception as error:
            _tell(news, trouble=_gist(error))
            if last_chance:
                break
            last_chance = ended.wait(RETRY_SECONDS)
            if ledger is not None:
                ledger.doubt()
            continue
        written, last_chance = written + 1, False
        _tell(news, written=written, place=ledger.place)
        message = pickle.loads(inbox.get())
    os._exit(0)


def _receive(inbox: "queue.SimpleQueue[bytes]", ended: threading.Event) -> None:
    """Drain the pipe, so that the run never waits; and die with the run, so that two never write."""
    try:
        while True:
            inbox.put(message := pickle.load(sys.stdin.buffer))
            if message == pickle.dumps(None):
                ended.set()
    except (EOFError, pickle.UnpicklingError):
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
