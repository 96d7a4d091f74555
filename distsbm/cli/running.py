"""The options of every command that runs chains."""

import functools
from collections.abc import Callable
from typing import Any

import click

from distsbm.api.options import BACKENDS, RunOptions
from distsbm.cli.groups import MAIN, TRACKING, WHERE, grouped_option
from distsbm.engine import interrupts

Command = Callable[..., Any]


def tracking_options(command: Command) -> Command:
    """Add `--tracking-uri`, `--experiment` and `--track-best`."""
    command = grouped_option(
        TRACKING, "--track-best", type=int, metavar="N", help="Log only the best N chains.  [default: all]"
    )(command)
    command = grouped_option(
        TRACKING, "--experiment", metavar="NAME", help="The MLflow experiment.  [default: distsbm]"
    )(command)
    return grouped_option(
        TRACKING,
        "--tracking-uri",
        metavar="URI",
        help="The MLflow server or database.  [default: MLFLOW_TRACKING_URI, else mlflow.db here]",
    )(command)


def run_options(
    *, chains: int | None = 8, chains_help: str = "Independent restarts.", out_required: bool = True
) -> Callable[[Command], Command]:
    """Give a command the shared options, as one parameter: `options: RunOptions`.

    `chains` is the default of `--chains`; None leaves out `--chains` and `--seed`, for a command that
    has them from elsewhere. The command exits with status 130 if it was interrupted, after it has printed
    what it has.
    """
    how_much = [
        grouped_option(
            MAIN, "--chains", default=chains, type=int, metavar="N", show_default=True, help=chains_help
        ),
        grouped_option(
            MAIN,
            "--seed",
            default=0,
            metavar="S",
            show_default=True,
            help="The same seed gives the same result.",
        ),
    ]
    declarations: list[Callable[[Command], Command]] = [
        grouped_option(
            MAIN,
            "--out",
            metavar="DIR",
            required=out_required,
            help="The result folder, or a URL. The same command resumes a run, and more chains extend it.",
        ),
        *(how_much if chains is not None else []),
        grouped_option(
            WHERE, "--time-limit", type=float, metavar="SECONDS", help="Stop early, with the best so far."
        ),
        grouped_option(
            WHERE, "--workers", type=int, metavar="N", help="Processes that run chains.  [default: one a CPU]"
        ),
        grouped_option(
            WHERE,
            "--backend",
            type=click.Choice(BACKENDS),
            default="auto",
            show_default=True,
            help="local is this process. auto uses Ray, unless there is no cluster and the work is small.",
        ),
        grouped_option(WHERE, "--address", metavar="HOST:PORT", help="A running Ray cluster to join."),
        tracking_options,
        grouped_option(TRACKING, "--no-tracking", is_flag=True, help="Do not log to MLflow."),
        grouped_option(TRACKING, "--no-report", is_flag=True, help="Do not write report.html."),
        grouped_option(TRACKING, "--quiet", is_flag=True, help="Show no progress."),
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(*, no_tracking: bool, no_report: bool, quiet: bool, **given: Any) -> Any:
            names = [
                "out",
                "time_limit",
                "workers",
                "backend",
                "address",
                "tracking_uri",
                "experiment",
                "track_best",
            ]
            shared = {name: given.pop(name) for name in names + (["chains", "seed"] if chains else [])}
            if no_tracking:
                shared |= {"tracking_uri": None, "experiment": None}
            options = RunOptions(**shared, tracking=not no_tracking, report=not no_report, progress=not quiet)
            with interrupts.watch(pass_on_termination=False) as signals:
                status = command(options=options, **given)
            if signals.received:
                raise click.exceptions.Exit(130)
            return status

        decorated: Command = gather
        for declare in reversed(declarations):
            decorated = declare(decorated)
        return decorated

    return decorate
