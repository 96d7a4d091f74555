"""The usual list of a multiplex network's edges: layer, source, target and perhaps weight, layer by layer."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.network import MAX_LAYERS
from distsbm.readers.columns import cells_of
from distsbm.readers.dialect import title_key
from distsbm.readers.edges import Edges
from distsbm.readers.layouts import edge_list
from distsbm.readers.layouts.candidate import Candidate, Score, Sheet
from distsbm.readers.layouts.evidence import Kinship, Profile
from distsbm.readers.layouts.header import konect_kind
from distsbm.readers.names import names_in

_FEW_LAYERS = 30
"""Without a column of weights, more are likelier the times of a list of contacts."""
_FIRST_ROWS, _MANY_ROWS, _MANY_NAMES = 5_000, 8, 400


def explain(sheet: Sheet) -> Candidate | None:
    if len(sheet.table.columns) not in (3, 4) or not len(sheet.body):
        return None
    score, reason = _by_titles(sheet.titles) if sheet.titles else _by_cells(sheet)
    layout = "a list of layer, source and target"
    return Candidate(layout, score, reason, "--input-format multiplex", partial(_read, sheet), warns=True)


def _by_titles(header: list[str]) -> tuple[Score, str]:
    """Under titles that tell the ends apart, it is an edge list like any other."""
    layer, source, target = map(title_key, header[:3])
    titled = layer.startswith("layer") and source == target
    return Score.CLEAR if titled else Score.UNLIKELY, "its titles say so"


def _by_cells(sheet: Sheet) -> tuple[Score, str]:
    """A sorted edge list also has a first column that rises. But it seldom repeats its first two cells."""
    (layer, source, target, *weight), table = sheet.profiles, sheet.body
    reason = "its first column only rises and has few values, and the next two share names"
    if konect_kind(table) or not _numbers_layers(layer) or not all(each.numeric for each in weight):
        return Score.UNLIKELY, reason
    rows = list(zip(*(cells_of(column, _FIRST_ROWS) for column in table.columns[:3]), strict=True))
    repeats = len(set(rows)) - len({row[:2] for row in rows})
    if repeats < 0.02 * len(rows) or not _may_be_ends(source, target):
        return Score.UNLIKELY, reason
    if not weight and (len(layer.counts) > _FEW_LAYERS or len(table) < _MANY_ROWS):
        return Score.UNLIKELY, reason
    return _against_first_two(layer, source, target), reason


def _against_first_two(layer: Profile, source: Profile, target: Profile) -> Score:
    """Ends are seldom equal in a row, and draw on the same names."""
    first, later = Kinship.of(layer, source), Kinship.of(source, target)
    few = 3 * len(layer.counts) <= len(source.counts.keys() | target.counts.keys())
    loopless = later.loops == 0 and later.chance_loops >= 3
    if first.clearly_avoids_loops or (first.avoids_loops and not few and later.share <= 2 * first.share):
        return Score.PLAUSIBLE if loopless else Score.POSSIBLE if few else Score.UNLIKELY
    return Score.LIKELY


def _numbers_layers(column: Profile) -> bool:
    values = column.values
    if values is None or not column.whole_numbers or (np.diff(values) < 0).any():
        return False
    return bool(values[0] in (0, 1) and values[-1] <= min(MAX_LAYERS, 2 * len(column.counts)))


def _may_be_ends(source: Profile, target: Profile) -> bool:
    """Ratings and counts share values with any numbered vertices, but have far fewer."""
    kin = Kinship.of(source, target)
    if not (kin.avoids_loops or kin.loops < 0.1 * len(source.cells)):
        return False
    if 2 * len(target.counts) < min(len(source.counts), _MANY_NAMES):
        return False
    if kin.share > 0.1 or len(source.cells) == len(source.column):
        return kin.share > 0.1
    # Samples from a large network share few names, so the one is looked up in the whole of the other.
    known = pc.is_in(pa.array(list(target.counts), pa.string()), pc.unique(names_in(source.column)))
    return bool(known.true_count > 0.1 * len(known))


def _read(sheet: Sheet) -> Edges:
    options = replace(sheet.options, layer_column=None, source_column=None, target_column=None)
    return edge_list.read_columns(sheet.body, options, ends=(1, 2), layer=0, weight=3)
