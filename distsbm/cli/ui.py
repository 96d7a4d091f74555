"""`distsbm ui`: open MLflow on the tracked runs."""

import sys
import webbrowser
from typing import Any

import click

from distsbm._jit.cache import cache_folder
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
    uri, note = _store(None if folder is None else Folder(folder), tracking_uri)
    experiment = note.get("experiment_id")
    if location.is_server(uri):
        _show(location.without_secrets(uri), experiment, bool(note.get("view")), no_browser)
        return
    if (database := location.database_path(uri)) is not None and not database.is_file():
        raise InputError(f"There is no {database}. Run a fit first, or give its result folder.")
    if location.is_database(uri):
        _check(uri, from_note=uri == note.get("uri") and not database)
    notices.info("Starting MLflow. Ctrl-C stops it.")
    with interrupts.watch(pass_on_termination=False), serving(uri, port) as (url, server):
        experiment = experiment or latest_experiment(url)
        _show(url, experiment, bool(experiment and share_view(url, experiment)), no_browser)
        raise DistsbmError(f"MLflow's server ended with status {server.wait()}.")


def _store(folder: Folder | None, given: str | None) -> tuple[str, dict[str, Any]]:
    """The store, and what the folder notes of it. A URI that is given may add the password to the note's."""
    uri = location.resolve_uri(given)
    note = read_json(folder, location.NOTE) if folder and folder.has(location.NOTE) else {}
    if note.get("uri") == location.without_secrets(uri):
        return uri, note
    if folder is None or given:
        return uri, {}
    if not note:
        raise InputError(f"{folder} has not been logged to MLflow. `distsbm upload {folder}` does that.")
    return location.resolve_uri(note.get("uri")), note


def _check(uri: str, *, from_note: bool) -> None:
    """MLflow's server would migrate an older store, and try for two minutes to reach one that refuses it."""
    from distsbm.tracking.database import OtherSchema, check_store, how_to_upgrade

    shown = location.without_secrets(uri)
    try:
        check_store(uri, cache_folder())
    except OtherSchema as error:
        remedy = f"Open it with the MLflow that made it. {how_to_upgrade(uri)}"
        raise InputError(f"Cannot open {shown}: {error}. {remedy}.") from error
    except Exception as error:  # each driver has errors of its own
        remedy = " A result folder notes no user or password: give the whole URI with --tracking-uri."
        cause = location.without_secrets(location.gist(error))
        raise InputError(f"Cannot open {shown}: {cause}.{remedy * from_note}") from error


def _show(server: str, experiment: str | None, view: bool, no_browser: bool) -> None:
    link = location.runs_link(server, experiment, view) if experiment else server
    click.echo(link)
    if sys.stdout.isatty() and not no_browser:
        webbrowser.open(link)
