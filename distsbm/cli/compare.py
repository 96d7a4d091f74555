"""`distsbm compare`."""

from typing import Any

import click

from distsbm.analysis.comparison import Comparison
from distsbm.api.compare import compare
from distsbm.cli.files import write_file
from distsbm.cli.grouping import by_option
from distsbm.common.columns import in_columns
from distsbm.common.csv_writing import csv_bytes
from distsbm.common.wording import counted

_MOST_MATCHES = 20
_COLUMNS = {
    "a": ("A", ""),
    "b": ("B", ""),
    "shared": ("Shared", ",d"),
    "size_a": ("Size in A", ",d"),
    "size_b": ("Size in B", ",d"),
    "jaccard": ("Jaccard", ".2f"),
}


@click.command()
@click.argument("a")
@click.argument("b")
@by_option
@click.option(
    "--column", metavar="NAME", help="The labels in a table: by default block, or its only other column."
)
@click.option("--matches", metavar="FILE", help="Save every group's best match, as CSV.")
@click.option("--moved", metavar="FILE", help="Save the vertices that moved, as CSV.")
@click.option("--plot", metavar="FILE", help="Save a plot of the cross table, as PNG.")
def command(
    a: str, b: str, by: Any, column: str | None, matches: str | None, moved: str | None, plot: str | None
) -> None:
    """Compare two partitions, on the vertices that both label.

    A and B are result folders, or tables with a column of vertices and one of labels.

    Example: distsbm compare out vertices.csv --column party --by communities
    """
    found = compare(a, b, by=by, column=column)
    if matches is not None:
        write_file(matches, csv_bytes(found.matches))
    if moved is not None:
        write_file(moved, csv_bytes(found.moved.reset_index()))
    if plot is not None:
        from distsbm.report.drawing.comparison import comparison_png

        write_file(plot, comparison_png(found))
    if "-" not in (matches, moved, plot):
        click.echo(_account(found))


def _account(found: Comparison) -> str:
    height, width = found.counts.shape
    lines = [
        f"{counted(found.n_vertices, 'vertex', 'vertices')}, in {counted(height, 'group')} of A "
        f"and {width:,} of B",
        f"NMI {found.nmi:.3f}, AMI {found.ami:z.3f}, ARI {found.ari:z.3f} (1 means the same partition; "
        "chance gives an AMI and an ARI of 0)",
        f"{counted(len(found.moved), 'vertex', 'vertices')} ({len(found.moved) / found.n_vertices:.1%}) "
        "moved, with the groups paired one to one so that most stay.",
    ]
    if any(found.left_out):
        lines.insert(
            1, "Left out: {:,} that only A labels, and {:,} that only B labels.".format(*found.left_out)
        )
    largest = found.matches.sort_values("size_a", ascending=False, kind="stable").head(_MOST_MATCHES)
    some = f"the {_MOST_MATCHES} largest groups" if height > _MOST_MATCHES else "the groups"
    return "\n".join([*lines, "", f"The best matches of {some} of A:", in_columns(largest, _COLUMNS)])
