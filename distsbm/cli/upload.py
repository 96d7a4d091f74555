"""`distsbm upload`: log a stored result to MLflow."""

import click

from distsbm.api.options import MAX_CHAINS
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.running import tracking_options
from distsbm.common.checks import check_count
from distsbm.engine import interrupts
from distsbm.errors import notices
from distsbm.results.base import Result
from distsbm.results.folder import Folder
from distsbm.results.load import load
from distsbm.tracking.tracker import Tracker


@click.command("upload", cls=GroupedCommand)
@click.argument("folder", metavar="DIR")
@tracking_options
def command(folder: str, tracking_uri: str | None, experiment: str | None, track_best: int | None) -> None:
    """Log the result in DIR to MLflow, with its plots and a run for each chain.

    Use it after a run without tracking, or one whose server was down. Runs that the store already has
    are continued, so nothing is logged twice.
    """
    check_count("track_best", track_best or 0, 0, MAX_CHAINS)
    result = load(folder)
    tracker = Tracker(tracking_uri, experiment, Folder(folder), required=True, best=track_best)
    with tracker.running(interrupts.Interrupts(), show_progress=True):
        tracker.log_result(result, _plots(result))


def _plots(result: Result) -> dict[str, bytes]:
    from distsbm.report.page import render

    try:
        return render(result).plots
    except Exception as error:
        notices.warning(f"The result is logged without plots: {type(error).__name__}: {error}")
        return {}
