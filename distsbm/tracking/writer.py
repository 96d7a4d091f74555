"""The process that writes to MLflow: `python -m distsbm.tracking.writer EXPERIMENT`.

Messages come pickled on standard input, and news goes out as lines of JSON. After a failure it tries
again for as long as the run lasts, so a server that comes back gets everything. A message that a working
store refuses is passed over.
"""

import gc
import json
import os
import pickle
import shlex
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, TextIO

from distsbm.tracking.backlog import Backlog
from distsbm.tracking.location import TEMPLATES_VARIABLE, gist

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
    from distsbm.tracking.database import OtherSchema, how_to_upgrade
    from distsbm.tracking.mlflow_runs import FilesNeedServer, RunWriter

    uri, cache = os.environ["MLFLOW_TRACKING_URI"], os.environ.get(TEMPLATES_VARIABLE)
    _report_answers(news)
    _tell(news, written=0)
    runs, written, pauses, tries, strikes = None, 0, list(LAST_PAUSES), TRIES, 0
    message = inbox.get()
    while message is not None:
        try:
            runs = runs or RunWriter(uri, sys.argv[1], Path(cache) if cache else None)
            runs.write(message)
            tries = TRIES
        except OtherSchema as error:
            _tell(news, trouble=f"{error}. {how_to_upgrade(uri)}", remedy="--tracking-uri other.db")
            break
        except FilesNeedServer as error:
            remedy = f"--experiment {shlex.quote(f'{sys.argv[1]}-direct')}"
            cause = (
                f"{error}, so the runs are logged without theirs. Give that server's URL as --tracking-uri"
            )
            _tell(news, trouble=cause, remedy=remedy, keeps_store=True, refused=True)
            message = inbox.get()
            continue
        except Exception as error:
            if runs is None or not runs.answers():
                _tell(news, trouble=gist(error))
                if not pauses:
                    break
                if ended.wait(RETRY_SECONDS):
                    time.sleep(pauses.pop(0))
            elif (strikes := strikes + 1) < tries:
                time.sleep(LAST_PAUSES[0])
            else:  # the store works and will not take this: go on, and waste no time on more of its kind
                _tell(news, trouble=gist(error), refused=True)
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


def _report_answers(news: TextIO) -> None:
    """Say, once a second at most, that a database has answered: its first migrations can take minutes."""
    from sqlalchemy import Engine, event

    last = 0.0

    def answered(*_: Any) -> None:
        nonlocal last
        if time.monotonic() > last + 1:
            last = time.monotonic()
            _tell(news, answered=True)

    event.listen(Engine, "after_cursor_execute", answered)


if __name__ == "__main__":
    main()
