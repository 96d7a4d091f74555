"""muxViz's extended edge list: vertex, layer, vertex, layer and perhaps weight."""

from functools import partial

import pyarrow.compute as pc

from distsbm.readers.edges import Edges
from distsbm.readers.layers import inside_layers
from distsbm.readers.layouts import edge_list
from distsbm.readers.layouts.candidate import Candidate, Score, Sheet
from distsbm.readers.layouts.ends import MANY_ROWS
from distsbm.readers.layouts.evidence import Kinship
from distsbm.readers.layouts.header import konect_kind
from distsbm.readers.layouts.titles import words_of
from distsbm.readers.names import names_in


def explain(sheet: Sheet) -> Candidate | None:
    if len(sheet.table.columns) not in (4, 5) or not len(sheet.body):
        return None
    score, reason = _by_titles(sheet.titles) if sheet.titles else _by_cells(sheet)
    layout = "a list of vertex, layer, vertex and layer"
    return Candidate(layout, score, reason, "--input-format extended", partial(_read, sheet), warns=True)


def _by_titles(header: list[str]) -> tuple[Score, str]:
    titled = ["layer" in words_of(title) for title in header[:4]] == [False, True, False, True]
    return Score.CERTAIN if titled else Score.UNLIKELY, "its second and fourth columns are titled as layers"


def _by_cells(sheet: Sheet) -> tuple[Score, str]:
    """Nearly every row stays in its layer or at its vertex. Unlike a vertex's class, its layer varies."""
    source, first, target, second = sheet.profiles[:4]
    reason = "its second and fourth columns agree and have few values, and the first and third share names"
    rows = list(zip(source.cells, first.cells, target.cells, second.cells, strict=True))
    inside = sum(one == two and start != end for start, one, end, two in rows)
    couplings = sum(one != two and start == end for start, one, end, two in rows)
    copies = {row[:2] for row in rows} | {row[2:] for row in rows}
    n_vertices = len({vertex for vertex, _ in copies})
    if konect_kind(sheet.body) or n_vertices < 3 or not Kinship.of(source, target).shared:
        return Score.UNLIKELY, reason
    if not inside or 2 * len(first.counts) > len(rows) or inside + couplings < 0.6 * len(rows):
        return Score.UNLIKELY, reason
    if any("" in row for row in rows) or len(set(rows)) < 0.5 * len(rows):
        return Score.UNLIKELY, reason
    if len(copies) == n_vertices and inside < len(rows):
        return Score.POSSIBLE, reason
    doubtful = Score.PLAUSIBLE if len(rows) >= MANY_ROWS else Score.UNLIKELY
    return Score.CLEAR if inside + couplings >= 0.8 * len(rows) else doubtful, reason


def _read(sheet: Sheet) -> Edges:
    table = sheet.body
    same = pc.equal(*(names_in(table.columns[index]) for index in (1, 3))).to_numpy(zero_copy_only=False)
    edges = edge_list.read_columns(table, sheet.options, ends=(0, 2), layer=1, weight=4, also_used=3)
    return inside_layers(edges, same)
