"""Let each layout explain a table, and read it with the clear winner."""

from collections.abc import Callable

import pandas as pd

from distsbm.errors import InputError, notices
from distsbm.readers.edges import Edges
from distsbm.readers.layouts import adjacency, edge_list, extended, incidence, multiplex, nominations
from distsbm.readers.layouts.candidate import Candidate, Sheet
from distsbm.readers.layouts.header import with_one_header
from distsbm.readers.layouts.margins import without_margins
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

LAYOUTS: dict[str, tuple[Callable[[Sheet], Candidate | None], str]] = {
    "adjacency": (adjacency.explain, "is square, or has names along both sides"),
    "incidence": (incidence.explain, "has numbers in all columns but those of its rows' names"),
    "nominations": (nominations.explain, "has a column of vertices and then columns of their choices"),
    "extended": (extended.explain, "has the columns vertex, layer, vertex, layer and perhaps weight"),
    "multiplex": (multiplex.explain, "has the columns layer, source, target and perhaps weight"),
    "edges": (edge_list.explain, "has a source and a target"),
}
"""By `--input-format`: the function that scores a layout, and the shape without which it gives None."""


def table_edges(table: Table, options: FileOptions, index: pd.Index | None = None) -> Edges:
    """The reasons go to the logger at the level DEBUG, where `distsbm inspect` collects them."""
    sheet = Sheet(without_margins(with_one_header(table, options)), options, index)
    names = _allowed(options)
    found = [candidate for name in names if (candidate := LAYOUTS[name][0](sheet))]
    if not found:
        raise InputError(
            f"{table.name} has {_shape(table)}, but a table for --input-format {names[0]} "
            f"{LAYOUTS[names[0]][1]}."
        )
    winner, *others = sorted(found, key=lambda candidate: -candidate.score)
    second = others[0] if others and others[0].score >= winner.score - 1 else None
    if second and second.score == winner.score:
        raise InputError(
            f"{table.name}, with {_shape(table)}, can be read in two ways. It may be {winner.layout}, since "
            f"{winner.reason}: use {winner.option}. Or it is {second.layout}, since {second.reason}: use "
            f"{second.option}."
        )
    edges = winner.read()
    notices.debug(f"Layout: {winner.layout}, since {winner.reason if names[1:] else 'the options say so'}.")
    if second:
        notices.debug(f"Close second: {second.layout}, since {second.reason}. {second.option} selects it.")
    if second and second.warns:
        notices.warning(f"{table.name}: if this is {second.layout}, use {second.option}.")
    return edges


def _allowed(options: FileOptions) -> list[str]:
    if options.format == "adjacency" and options.bipartite:
        return ["incidence"]
    if options.format in LAYOUTS:
        return [options.format]
    if options.names_columns:
        return ["edges"]
    weighed = options.weight_column is not None
    return ["adjacency", "extended", "multiplex", "edges"] if weighed else list(LAYOUTS)


def _shape(table: Table) -> str:
    return f"{len(table):,} rows and {len(table.columns):,} columns"
