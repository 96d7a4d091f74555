"""The command line with one more command, `descend`, which runs the tests' method."""

import json
import subprocess
import sys
from pathlib import Path

import click

from distsbm.api.running import run
from distsbm.cli import main
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.running import run_options
from tests.engine.methods import Descent, build, ring_of_cliques


@click.command(cls=GroupedCommand)
@click.option("--method", default="{}")
@run_options()
def command(method, options):
    click.echo(
        run(ring_of_cliques(), Descent(folder=Path.cwd(), **json.loads(method)), options, build, kind="cut")
    )


def start(folder, *arguments, **method):
    """Start `descend` in a process of its own, from the folder."""
    line = [
        sys.executable,
        "-m",
        "tests.engine.program",
        "descend",
        "--out",
        "out",
        "--no-report",
        *arguments,
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*line, "--method", json.dumps(method)], cwd=folder, **pipes)


if __name__ == "__main__":
    main.COMMANDS["descend"] = ""
    sys.modules["distsbm.cli.descend"] = sys.modules[__name__]
    main.main()
