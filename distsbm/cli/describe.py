"""`distsbm describe`."""

from typing import Any

import click
import pandas as pd

from distsbm.cli.files import write_file
from distsbm.cli.grouping import by_option, result_with_blocks
from distsbm.common.columns import in_columns
from distsbm.common.csv_writing import csv_bytes
from distsbm.results.description import BlockDescription

_MOST_ROWS, _WIDEST = 100, 44
_COLUMNS = {
    "block": ("Block", "d"),
    "size": ("Size", ",d"),
    "side": ("Side", ""),
    "label": ("Label", ""),
    "community": ("Community", "d"),
    "support": ("Support", ".2f"),
    "inside": ("Inside", ".0%"),
    "partners": ("Partners", ""),
    "members": ("Leading members", ""),
    "attributes": ("Set apart by", ""),
}


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--block", type=int, metavar="K", help="One block in full.")
@click.option("--vertex", metavar="NAME", help="One vertex in full.")
@by_option
@click.option(
    "--out",
    metavar="FILE",
    help="Save as CSV: every block, or every member of --block, or the edges of --vertex by block. "
    "- is standard output.",
)
def command(folder: str, block: int | None, vertex: str | None, by: Any, out: str | None) -> None:
    """Say who is in each block, what sets it apart, and which blocks it links to.

    Partners are ranked by observed over expected weight, where the expectation keeps each vertex's degree.

    Example: distsbm describe out --block 17
    """
    found = result_with_blocks(folder, by, "describe").describe(block, vertex=vertex)
    if out is not None:
        if isinstance(found, pd.DataFrame):
            table = found.map(lambda cell: " | ".join(map(str, cell)) if isinstance(cell, list) else cell)
        else:
            table = found.members if isinstance(found, BlockDescription) else found.partners
        write_file(out, csv_bytes(table.reset_index()))
    if out != "-":
        click.echo(_in_brief(found) if isinstance(found, pd.DataFrame) else found)


def _in_brief(table: pd.DataFrame) -> str:
    shown = table.head(_MOST_ROWS).reset_index()
    shown["members"] = shown.get("member_names", shown["members"])
    for title in ("members", "partners"):
        shown[title] = [_fitting(items) for items in shown[title]]
    shown["attributes"] = [items[0] if items else None for items in shown["attributes"]]
    text = in_columns(shown.drop(columns=["inside"] * ("side" in shown)), _COLUMNS)
    more = f"\nThese are the first {_MOST_ROWS} of {len(table):,} blocks; --out FILE saves them all."
    return text + more * (len(table) > _MOST_ROWS)


def _fitting(items: list[Any]) -> str | None:
    """As many as fit into a column, and at least the start of one."""
    for count in range(len(items), 0, -1):
        if len(text := ", ".join(map(str, items[:count]))) <= _WIDEST:
            return text
    return f"{str(items[0])[: _WIDEST - 3]}..." if items else None
