"""`distsbm ui`: open MLflow on the tracked runs."""

import sys
import webbrowser
from typing import Any

import click

from distsbm.engine import interrupts
from distsbm.errors import DistsbmError, InputError, notices
from distsbm.results.encoding import read_json
from distsbm.results.folder import Folder
from distsbm.tracking import location
from distsbm.tracking.server import latest_experiment, serving, share_view


@click.command("ui")
@click.argument("folder", metavar="[DIR]", required=False)
@click.option(
    "--tracking-uri", metavar="URI", help="The store.  [default: MLFLOW_TRACKING_URI, else mlflow.db here]"
)
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="[default: 5000, or any if that is taken]"
)
@click.option("--no-browser", is_flag=True, help="Only print the link.")
def command(folder: str | None, tracking_uri: str | None, port: int | None, no_browser: bool) -> None:
    """Open MLflow on the tracked runs, for this machine only, until Ctrl-C.

    With a result folder DIR, open the store and experiment that it was logged to.
    """
    note = {} if folder is None or tracking_uri else _note(Folder(folder))
    uri, experiment = location.resolve_uri(tracking_uri or note.get("uri")), note.get("experiment_id")
    if location.is_server(uri):
        _show(location.without_secrets(uri), experiment, bool(note.get("view")), no_browser)
        return
    if (database := location.database_path(uri)) is not None:
        if not database.is_file():
            raise InputError(f"There is no {database}. Run a fit first, or give its result folder.")
        experiment = experiment or latest_experiment(database)
    notices.info("Starting MLflow. Ctrl-C stops it.")
    with interrupts.watch(pass_on_termination=False), serving(uri, port) as (url, server):
        _show(url, experiment, bool(experiment and share_view(url, experiment)), no_browser)
        raise DistsbmError(f"MLflow's server ended with status {server.wait()}.")


def _note(folder: Folder) -> dict[str, Any]:
    if not folder.has(location.NOTE):
        raise InputError(f"{folder} has not been logged to MLflow. `distsbm upload {folder}` does that.")
    return read_json(folder, location.NOTE)


def _show(server: str, experiment: str | None, view: bool, no_browser: bool) -> None:
    link = location.runs_link(server, experiment, view) if experiment else server
    click.echo(link)
    if sys.stdout.isatty() and not no_browser:
        webbrowser.open(link)
