"""The options of every command that runs chains."""

import functools
from collections.abc import Callable
from typing import Any

import click

from distsbm.api.options import RunOptions
from distsbm.cli.flags import Command, flag, flags_of, together
from distsbm.cli.groups import grouped_option
from distsbm.engine import interrupts
from distsbm.options import OF_A_RUN, OPTIONS, Part, among

tracking_options = flags_of(Part.OUTPUT)


def run_options(
    *, chains: int | None = 8, chains_help: str = "Independent restarts.", out_required: bool = True
) -> Callable[[Command], Command]:
    """Give a command the shared options, as one parameter: `options: RunOptions`.

    `chains` is the default of `--chains`; None leaves out `--chains` and `--seed`, for a command that
    has them from elsewhere. The command exits with status 130 if it was interrupted, after it has printed
    what it has.
    """
    how_much = [flag(OPTIONS["chains"], default=chains, help=chains_help), flag(OPTIONS["seed"])]
    declarations = [
        flag(OPTIONS["out"], required=out_required),
        *(how_much if chains is not None else []),
        flags_of(*OF_A_RUN, without=("out", "chains", "seed")),
        grouped_option(Part.OUTPUT.value, "--no-tracking", is_flag=True, help="Do not log to MLflow."),
        grouped_option(Part.OUTPUT.value, "--no-report", is_flag=True, help="Do not write report.html."),
        grouped_option(Part.OUTPUT.value, "--quiet", is_flag=True, help="Show no progress."),
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(*, no_tracking: bool, no_report: bool, quiet: bool, **given: Any) -> Any:
            names = among(given, *OF_A_RUN).keys() - (set() if chains else {"chains", "seed"})
            shared = {name: given.pop(name) for name in names}
            if no_tracking:
                shared |= {"tracking_uri": None, "experiment": None}
            options = RunOptions(**shared, tracking=not no_tracking, report=not no_report, progress=not quiet)
            with interrupts.watch(pass_on_termination=False) as signals:
                status = command(options=options, **given)
            if signals.received:
                raise click.exceptions.Exit(130)
            return status

        return together(declarations)(gather)

    return decorate
