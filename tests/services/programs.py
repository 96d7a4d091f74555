"""Run the command line and the services as programs."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.engine.waiting import wait_for

INSTALLED = Path(os.environ.get("DISTSBM_SERVICES", ""))
FIT = "fit", "net/edges.csv", "--method", "classic", "--backend", "local", "--no-report"


def with_libraries(name):
    """An environment in which the libraries that `.ci/services` put in that folder come first."""
    return os.environ | {"PYTHONPATH": f"{INSTALLED / name}{os.pathsep}{os.environ['PYTHONPATH']}"}


def python(*arguments, env=None):
    line = [sys.executable, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, env=env, timeout=900)


def command(*arguments, env=None):
    return python("-m", "distsbm", *arguments, env=env)


@contextmanager
def service(line, port, **options):
    """A program, from when it listens on that port of loopback."""

    def listens():
        assert process.poll() is None, f"{line[0]} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    process = subprocess.Popen(list(map(str, line)), **options)
    try:
        wait_for(listens)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
