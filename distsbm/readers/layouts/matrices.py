"""How much a grid is like a matrix, of one mode or two, and unlike an edge list."""

import re
from dataclasses import replace
from itertools import combinations

from distsbm.readers.columns import cells_of, is_number
from distsbm.readers.entries import EMPTY, UNKNOWN, WIDE, has_weights, sample_cells
from distsbm.readers.layouts import margins
from distsbm.readers.layouts.candidate import Score, Sheet
from distsbm.readers.layouts.evidence import Kinship, Profile, are_serial, are_sparse
from distsbm.readers.layouts.grid import MOST_LABELS, NARROW, Grid
from distsbm.readers.layouts.titles import (
    are_two_modes,
    is_edge_attribute,
    is_series,
    may_be_ends,
    numbered_ends,
)

Verdict = tuple[Score, str]

_OFTEN, _SOME_NAMES, _FEW_VALUES, _SAMPLE_ROWS = 0.2, 0.05, 12, 1000
_WHOLE = re.compile(r"\d+(\.0*)?")
_NO_SIGN = Score.UNLIKELY, "its cells are numbers"
_NAMED = Score.LIKELY, "each row has a name of its own, and then numbers"


def likeness(sheet: Sheet, grid: Grid) -> Verdict:
    two_mode = bool(sheet.options.bipartite)
    if grid.is_bare:
        verdict = _bare(grid, two_mode)
    elif grid.is_usual and not is_series(grid.titles):
        verdict = _usual(grid, two_mode)
        if not grid.words and len(grid.entries) < WIDE and not is_number(grid.titles[0]):
            verdict = max(verdict, _by_entries(grid))
    else:
        verdict = _by_entries(grid)
    if verdict[0] < Score.PLAUSIBLE and _is_wide(sheet, grid):
        return Score.LIKELY if two_mode and grid.words else Score.PLAUSIBLE, "it has many columns of numbers"
    return verdict


def _is_wide(sheet: Sheet, grid: Grid) -> bool:
    table = sheet.table
    if len(table.columns) <= WIDE or len(table) <= 2 or _labels_are_ends(grid):
        return False
    return has_weights(replace(table, columns=[column[1:] for column in table.columns[1:]]))


def _bare(grid: Grid, two_mode: bool) -> Verdict:
    cells = sample_cells(grid.cells)
    if set(cells) <= {"0", "1", *UNKNOWN} and min(len(grid.table), len(grid.entries)) >= NARROW:
        return Score.LIKELY, "its cells are all 0 or 1"
    alike = len(set(cells)) <= _FEW_VALUES or 3 * sum(cell in EMPTY + UNKNOWN for cell in cells) > len(cells)
    if len(grid.entries) > WIDE and has_weights(grid.cells) and (alike or two_mode):
        return Score.LIKELY, "it has many columns of like numbers"
    return _NO_SIGN


def _usual(grid: Grid, two_mode: bool) -> Verdict:
    """Names in the first column, under a header. A few words among the entries are errors for the reader."""
    width, firsts = len(grid.entries), cells_of(grid.table.columns[0], _SAMPLE_ROWS)
    named = not is_number(firsts[0])
    opens = (
        named and width >= NARROW and has_weights(replace(grid.cells, columns=grid.cells.columns[:3]), 0.75)
    )
    if width < 2 or len(set(firsts)) < len(firsts) * (0.9 if width >= WIDE else 1):
        return _NO_SIGN
    if not (opens or has_weights(grid.cells)) or (named and _may_be_a_row(grid, two_mode)):
        return _NO_SIGN
    attributes = any(map(is_edge_attribute, grid.titles))
    if width >= WIDE - (not grid.corner and (named or not attributes)) or margins.NOTE in grid.table.notes:
        return _NAMED
    if attributes or (width < NARROW and grid.corner):
        return _NO_SIGN
    return _NAMED if named or (two_mode and width > NARROW) or is_number(grid.titles[0]) else _NO_SIGN


def _may_be_a_row(grid: Grid, two_mode: bool) -> bool:
    """Whether the titles are a name and numbers, like the rows, and no run of years or serial numbers."""
    titles = grid.titles
    if not grid.corner or not all(map(is_number, titles)) or (two_mode and len(titles) >= WIDE):
        return False
    years = all(re.fullmatch(r"(19|20)\d\d", title) for title in titles)
    return not (years or (are_serial(titles) and len(titles) > NARROW))


def _by_entries(grid: Grid) -> Verdict:
    """It is a matrix if none of its first columns could be the ends of edges."""
    header, titles, wide = grid.table.header or [], grid.titles, len(grid.entries) >= WIDE
    if len(grid.entries) < NARROW or len(grid.table) < 2 or _titles_suit_edges(grid):
        return _NO_SIGN
    if len(grid.words) > 1:
        return _beside_labels(grid)
    if any(grid.profiles[at].worded for at in grid.entries[:MOST_LABELS]):
        return _NO_SIGN
    # Where the names' own title is of the series, as in R's V1, V2 and so on, the titles say nothing.
    series = is_series(titles) and grid.names is not None and not is_series([grid.corner, *titles])
    if series and (wide or (grid.words and not header[0]) or not may_be_ends(titles[0])):
        return Score.LIKELY, "its columns are titled as a series"
    first = [grid.profiles[at] for at in grid.entries[: NARROW + 1]]
    if cannot_be_ends(first, bool(grid.words) or wide):
        return (
            Score.LIKELY,
            "its first entries are often 0, often equal or fractions, as the ends of edges are not",
        )
    leads = bool(grid.words) and grid.words[0] < grid.entries[0]
    if header and _are_poor_ends(grid, leads):
        return Score.PLAUSIBLE, "each row has a name of its own, and then numbers that would be poor ends"
    doubt = header and (grid.words or is_series(titles)) and (wide or leads)
    return (Score.POSSIBLE, "all its columns but one hold numbers") if doubt else _NO_SIGN


def _are_poor_ends(grid: Grid, after_words: bool) -> bool:
    """Of the first two entries, in a table whose rows have names or codes, and not just their numbers."""
    one, two = (grid.profiles[at] for at in grid.entries[:2])
    if grid.names is None or len(grid.table) <= 5 or grid.profiles[grid.names].counts_rows:
        return False
    if grid.words:
        looping = Kinship.of(one, two).loops >= _OFTEN * len(one.cells) and not _hold_ends(one, two)
        return looping or (one.often_empty and (after_words or len(grid.entries) >= WIDE))
    return one.often_empty or two.often_empty or not _hold_ends(one, two)


def _titles_suit_edges(grid: Grid) -> bool:
    header, titles, start = grid.table.header or [], grid.titles, grid.entries[0]
    attributes = any(map(is_edge_attribute, titles[:NARROW] if len(titles) >= WIDE else titles))
    if (attributes or numbered_ends(header[: start + NARROW])) and not is_series(titles):
        return True
    return numbered_ends(header[:start]) is not None and not is_series(header)


def _beside_labels(grid: Grid) -> Verdict:
    """Several columns of words describe a matrix's rows, or are the ends of edges."""
    some = [grid.profiles[at] for at in grid.entries[:MOST_LABELS]]
    series = is_series(grid.titles) and not is_series(grid.table.header or [])
    if _labels_are_ends(grid) or (2 * sum(each.often_empty for each in some) <= len(some) and not series):
        return _NO_SIGN
    remarks = grid.words[1] > grid.entries[0] and are_sparse(some[: NARROW + 1])
    score = Score.LIKELY if len(grid.entries) >= WIDE or remarks else Score.POSSIBLE
    return score, "its columns of words share no names, and the others look like entries"


def _labels_are_ends(grid: Grid) -> bool:
    words = [each for each in grid.profiles[:MOST_LABELS] if each.worded]
    return any(
        Kinship.of(one, two).share > _SOME_NAMES or are_two_modes(one.title or "", two.title or "")
        for one, two in combinations(words, 2)
    )


def cannot_be_ends(columns: list[Profile], otherwise_likely: bool) -> bool:
    if are_sparse(columns):
        return True
    return otherwise_likely and not any(_hold_ends(*pair) for pair in combinations(columns, 2))


def _hold_ends(one: Profile, two: Profile) -> bool:
    """Ends are whole numbers or share names, and are seldom equal in a row. Entries often are."""
    kin, rows = Kinship.of(one, two), len(one.cells)
    whole = sum(bool(_WHOLE.fullmatch(cell)) for cell in one.cells + two.cells) > 2 * (1 - _OFTEN) * rows
    if not whole:
        return kin.share > _SOME_NAMES and kin.avoids_loops and kin.chance_loops > 0
    return kin.loops < _OFTEN * rows or len(set(zip(one.cells, two.cells, strict=True))) == rows
