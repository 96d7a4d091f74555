"""A survey's nominations: a row for each respondent, with a column for each of their choices."""

import re
from collections import defaultdict
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from distsbm.common.wording import listed
from distsbm.errors import InputError
from distsbm.readers.columns import MISSING, Column, missing_cells, text_column
from distsbm.readers.dialect import title_key
from distsbm.readers.edges import Edges
from distsbm.readers.layouts.candidate import Candidate, Score, Sheet
from distsbm.readers.layouts.evidence import Profile
from distsbm.readers.layouts.titles import is_edge_attribute
from distsbm.readers.names import names_in, number_names
from distsbm.readers.table import Table

_CHOICES = re.compile(r"pick|choice|nomin|^nom|friend|alter|contact|neighbou?r|partner|peer|advi[cs]|buddy")
_ORDINALS = r"\d+(?:st|nd|rd|th)?|best|first|second|third|fourth|fifth"
_NOBODY = ("0", "-1", "-9", "-99", "99", "999", "9999", "99999")
"""What surveys write for no choice, where no respondent has that number."""
_MOST_LABELS, _SAMPLE_ROWS = 6, 500


def explain(sheet: Sheet) -> Candidate | None:
    table, profiles = sheet.body, sheet.profiles
    if len(profiles) < 2 or not len(table):
        return None
    series = _series(table.header or [])
    choices = series or list(range(1, len(profiles)))
    labels = [at for at in range(len(profiles)) if at not in choices][:_MOST_LABELS]
    if not table.header or len(choices) < 2 or not any(profiles[at].distinct for at in labels):
        who, score = 0, Score.UNLIKELY
    else:
        chosen = profiles[choices[0]].counts.keys()
        who = max(labels, key=lambda at: (profiles[at].distinct, len(chosen & profiles[at].counts.keys())))
        score = _score(table, profiles[who], [profiles[at] for at in choices], bool(series))
    reason = "each row has a name of its own, and then chooses among those names"
    read = partial(_read, table, who, choices)
    return Candidate("a survey's nominations", score, reason, "--input-format nominations", read, warns=True)


def _series(header: list[str]) -> list[int]:
    """The most columns whose titles differ only in a number, in its order. One is left to name the rows."""
    groups = defaultdict(list)
    for at, title in enumerate(header):
        stem, count = re.subn(_ORDINALS, "#", title_key(title))
        if count and stem != "#":
            groups[stem].append(at)
    stem = max(groups, key=lambda stem: (bool(_CHOICES.search(stem)), len(groups[stem])), default="")
    series = sorted(groups[stem], key=lambda at: [*map(int, re.findall("[0-9]{1,9}", header[at]))])
    series = series[len(series) == len(header) :]
    return series if len(series) > 1 else []


def _score(table: Table, who: Profile, choices: list[Profile], series: bool) -> Score:
    """Unlike a row of counts or ratings, choices are many different respondents, each once, from the left."""
    if not series and any(is_edge_attribute(each.title or "") for each in choices):
        return Score.UNLIKELY
    known = set(names_in(who.column[:1_000_000]).to_pylist())
    rows = list(zip(*(each.cells[:_SAMPLE_ROWS] for each in choices[:100]), strict=True))
    nobody = {*MISSING, *_closing_codes(rows)} - known
    made = [[cell for cell in row if cell in known or cell.lower() not in nobody] for row in rows]
    every = [cell for row in made for cell in row]
    slips = sum(
        len(set(row)) < len(row) or own in row or list(cells[: len(row)]) != row
        for own, cells, row in zip(who.cells, rows, made, strict=False)
    )
    share = sum(cell in known for cell in every) / max(len(every), 1)
    titled = series and _CHOICES.search(title_key(choices[0].title)) is not None
    among_them = share >= (0.2 if titled else 0.6) and len(set(every)) >= 0.25 * len(rows)
    if slips > 0.2 * sum(map(bool, made)) or not (among_them or (titled and choices[0].worded)):
        return Score.UNLIKELY
    ragged, neat = len(set(map(len, made))) > 1, share > 0.9 and not slips and len(rows) > 4
    return _by_shape(len(choices), series, titled, ragged, neat)


def _by_shape(n_choices: int, series: bool, titled: bool, ragged: bool, neat: bool) -> Score:
    if n_choices == 2:  # as in an edge list with numbered rows
        return Score.CERTAIN if series and ragged else Score.POSSIBLE if titled else Score.UNLIKELY
    if series:
        return Score.CERTAIN if titled or ragged or neat else Score.POSSIBLE
    return (Score.CLEAR if ragged else Score.POSSIBLE) if neat else Score.UNLIKELY


def _closing_codes(rows: list[tuple[str, ...]]) -> set[str]:
    """The codes for no choice that no choice follows."""
    blanks = {*MISSING, *_NOBODY}
    return set(_NOBODY) - {one for row in rows for one, two in pairwise(row) if two.lower() not in blanks}


def _read(table: Table, who: int, choices: list[int]) -> Edges:
    own = names_in(table.columns[who])
    if (row := pc.index(own, "").as_py()) >= 0:
        raise InputError(f"{table.where(row)}: the respondent has no name.")
    first = list(
        zip(*(names_in(table.columns[at][:_SAMPLE_ROWS]).to_pylist() for at in choices), strict=True)
    )
    unused = sorted(code for code in _closing_codes(first) if pc.index(own, code).as_py() < 0)
    cells = text_column(np.concatenate([names_in(table.columns[at]).to_numpy(False) for at in choices]))
    made = _is_in(cells, own) | ~(missing_cells(cells) | _is_in(cells, text_column(unused).chunk(0)))
    if not made.any():
        raise InputError(f"{table.name} has no edges: nobody makes a choice.")
    names, (respondents, targets) = number_names(
        [text_column(own), cells.filter(made)], table.separator is not None
    )
    rows = np.flatnonzero(made) % len(table)
    titles = [table.header[at] if table.header else at + 1 for at in choices]
    note = f"read as the choices of column {table.title(who)} in columns {listed(titles, 3)}"
    if codes := [code for code in unused if pc.index(cells, code).as_py() >= 0]:
        note += f", with {listed(codes)} for no choice"
    if ignored := [table.title(at) for at in range(len(table.columns)) if at not in (who, *choices)]:
        note += f", and ignored {', '.join(ignored[:_MOST_LABELS])}{'...' * (len(ignored) > _MOST_LABELS)}"
    return Edges(
        table.name,
        names,
        respondents[rows],
        targets,
        one_way=True,
        where=lambda edge: table.where(rows[edge]),
        notes=[*table.notes, note],
    )


def _is_in(cells: Column, names: object) -> np.ndarray:
    return pc.is_in(cells, names).to_numpy(zero_copy_only=False)
