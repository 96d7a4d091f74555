"""`distsbm predict`."""

import click

from distsbm.cli.files import write_file
from distsbm.common.csv_writing import csv_bytes
from distsbm.errors import InputError
from distsbm.results.fit import FitResult
from distsbm.results.load import load
from distsbm.results.prediction import DEFAULT_TOP


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("pairs", required=False)
@click.option(
    "--top", type=int, metavar="N", help=f"How many missing links to list.  [default: {DEFAULT_TOP}]"
)
@click.option("--average", is_flag=True, help="Average over the good chains, which predicts better.")
@click.option(
    "--out", default="-", metavar="FILE", help="A file or URL for the table.  [default: standard output]"
)
def command(folder: str, pairs: str | None, top: int | None, average: bool, out: str) -> None:
    """Give the expected weight and the probability of an edge for vertex pairs, as CSV.

    DIR is the result folder of a fit. PAIRS is a table laid out as an edge list; - is standard input.
    Without it, list the missing links: the pairs without an edge whose expected weight is highest.

    Example: distsbm predict out --top 20
    """
    if pairs is not None and top is not None:
        raise InputError("Give either PAIRS or --top, not both.")
    result = load(folder)
    if not isinstance(result, FitResult):
        remedy = " Give the sub-folder of one of its settings." * (result.kind == "study")
        raise InputError(
            f"Predictions need a fit, but {folder} holds a result of kind {result.kind}.{remedy}"
        )
    if pairs is None:
        table = result.missing_links(DEFAULT_TOP if top is None else top, average=average)
    else:
        table = result.predict(pairs, average=average)
    write_file(out, csv_bytes(table))
