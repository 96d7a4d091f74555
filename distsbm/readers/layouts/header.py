"""Whether a table's first row is a header, a line of counts, or an edge."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from distsbm.common.wording import listed, shown
from distsbm.errors import notices
from distsbm.readers.columns import MISSING, cells_of, is_number
from distsbm.readers.dialect import title_key, without_empty_end
from distsbm.readers.entries import WIDE, is_entry
from distsbm.readers.layouts.evidence import Profile, are_serial
from distsbm.readers.layouts.titles import (
    GENERIC,
    WEIGHT_TITLES,
    names_an_end,
    numbered_ends,
    paired_titles,
    states_direction,
)
from distsbm.readers.names import number_names
from distsbm.readers.options import BLANKS, FileOptions
from distsbm.readers.table import Table, refuse_long_rows

_SAMPLE_ROWS = 1000
_USUAL_LETTERS = ("uv", "ij")


def settle_header(table: Table, options: FileOptions) -> Table:
    if table.header is not None or options.header is False:
        return table
    first = table.row(0)
    wanted = (options.source_column, options.target_column, options.weight_column, options.layer_column)
    named = any(isinstance(title, str) and not title.isdigit() and title in first for title in wanted)
    if named or _has_bare_titles(table) or starts_with_header(table):
        table = table.with_header()
        refuse_long_rows(table, len(without_empty_end(first)))
        return table
    wordy = all(re.fullmatch(r"\D{3,}", cell) for cell in first[:2])
    if wordy and len(table) > 10 and len(first) > 1 and not first_row_recurs(table):
        notices.warning(
            f"{table.where(0)}: read {listed(first[:2])} as an edge, though neither name occurs again. "
            "If the line is a header, use --header."
        )
    return table


def with_titles(table: Table, options: FileOptions) -> Table:
    """With a header if the first row looks like titles. R leaves the corner out."""
    if table.header is None and (options.header is False or not _opens_with_titles(table)):
        return table
    table = table.with_header()
    top = without_empty_end(list(table.header or []))
    if len(top) != len(table.columns) - 1:
        return table
    names_last = Profile(table, len(top)).worded and not Profile(table, 0).worded
    return table if names_last else replace(table, header=["", *top])


def _opens_with_titles(table: Table) -> bool:
    first = table.row(0)
    filled = list(filter(None, first))
    numbers = list(filter(is_entry, filled))
    if len(table) < 2:
        return False
    if 2 * len(numbers) < len(filled) and 2 * first.count("") < len(first) and not is_number(first[0]):
        return True
    if not first[0] and len(set(filled)) == len(first) - 1:
        return True
    for title, column in zip(first[:WIDE], table.columns, strict=False):
        if not is_entry(title) and all(map(is_entry, cells_of(column[1:], 30))):
            return True
    return _are_numbered_titles(table, first, numbers)


def _are_numbered_titles(table: Table, first: list[str], numbers: list[str]) -> bool:
    """Numbers are titles if they rise, as years do, and the table is no square without them."""
    values = [int(cell) for cell in numbers if re.fullmatch("[0-9]{1,18}", cell)]
    if len(values) < max(3, len(numbers), len(first) - 2) or len(set(values)) < len(values):
        return False
    above_square = len(table) == len(values) + 1
    if not first[-1] and len(values) == len(first) - 1:
        return values == sorted(values) or above_square
    if len(table) == len(values):
        return False
    if len(values) < len(first):
        return values == sorted(values)
    if len(values) < WIDE - 1:
        return above_square and are_serial(first) and values[0] == 0
    return are_serial(first) or (above_square and len(set(table.row(1))) < len(first))


def with_one_header(table: Table, options: FileOptions) -> Table:
    """Of two rows of words above columns of numbers, the titles are the one that tells the columns apart.

    The other holds groups, units or a survey's questions.
    """
    if options.header is False or len(table) < 3 or table.separator is None:
        return table
    body = table if table.header else table.without_first_row()
    top, second = table.header or table.row(0), body.row(0)
    below = [cells_of(column[1:], 200) for column in body.columns[:30]]
    numeric = [at for at, cells in enumerate(below) if _are_numbers(cells) and all(map(is_entry, cells))]
    if not numeric or any(map(is_number, top)) or not _is_header_row(second, below, numeric):
        return table
    distinct = [len(set(row) - {""}) for row in (top, second)]
    titles, other = (second, top) if distinct[1] > distinct[0] and not table.header else (top, second)
    if len(set(titles[1:])) < len(titles[1:]) and all(top[1:]) and all(second[1:]) and not table.header:
        titles = [titles[0], *(f"{one} {two}" for one, two in zip(top[1:], second[1:], strict=True))]
    elif titles is second:
        titles = [two or one for one, two in zip(top, second, strict=True)]
    note = f"skipped a second row of the header ({listed([cell for cell in other if cell], 3)})"
    return replace(body.without_first_row(), header=titles, notes=[*table.notes, note])


def _is_header_row(row: list[str], below: list[list[str]], numeric: list[int]) -> bool:
    """It has words above the numbers, and above the names none that comes again."""
    names = [cell for at, cell in enumerate(row[: len(below)]) if cell and at not in numeric]
    if not {cell for cells in below for cell in cells}.isdisjoint(names):
        return False
    units = [row[at] for at in numeric if row[at]]
    if not names:
        return bool(units) and not any(map(is_number, units))
    varied = any(len(set(below[at])) > 1 for at in numeric)  # unlike a column of 0 for no choice
    return (
        varied
        and len(units) == len(numeric)
        and not all(map(is_entry, units))
        and not any(map(is_number, units))
    )


def without_counts(table: Table) -> Table:
    """Some files open with their numbers of vertices and edges."""
    if table.header is not None or len(table) < 12:
        return table
    first = without_empty_end(table.row(0))
    if len(first) not in (2, 3) or first[-1] != str(len(table) - 1) or len(set(first[:-1])) > 1:
        return table
    rest = table.without_first_row()
    n_vertices = len(number_names(rest.columns[:2], False)[0])
    if not re.fullmatch("[0-9]{1,12}", first[0]) or not n_vertices <= int(first[0]) < len(rest):
        return table
    notes = [*table.notes, f"skipped a line of counts ({shown(' '.join(first))})"]
    return replace(rest, notes=notes).without_blanks()


def starts_with_header(table: Table) -> bool:
    """For titles that are not known ones: whether the first row is unlike the edges below it."""
    first = table.row(0)
    if len(table) == 1 and len(first) > 2 and table.separator != BLANKS:
        return not any(map(is_entry, first[1:]))
    if min(len(table), len(first)) < 2 or any(map(is_number, first[: 2 if table.separator == BLANKS else 3])):
        return False
    if not first[0] and len(first) > 2 and all(first[1:]):
        return True  # The index of a DataFrame has no title.
    if any(title_key(cell) in WEIGHT_TITLES[:3] for cell in first[2:]):
        return True
    if (pair := numbered_ends(first)) and pair != (0, 1):
        return _are_unlike_their_cells(table, pair)
    if not all(first[:2]) or first_row_recurs(table):
        return False
    below = [cells_of(column[1:], _SAMPLE_ROWS) for column in table.columns[:8]]
    if any(map(is_number, first[2:3])):  # a title such as "Calls in 2024"
        return all(map(_are_numbers, below[:2])) and len(table) > 3
    return _are_words_above_numbers(first, below) or _read_like_titles(table, first, below)


def _are_numbers(cells: list[str]) -> bool:
    """A few others are errors, to be reported with their own line."""
    known = [cell for cell in cells if cell.lower() not in MISSING]
    return 4 * sum(map(is_number, known)) > 3 * len(known)


def _are_words_above_numbers(first: list[str], below: list[list[str]]) -> bool:
    numeric = list(map(_are_numbers, below))
    if all(numeric[:2]) or (any(numeric[:2]) and len(below[0]) > 2):
        return True
    extras = zip(first[2:], numeric[2:], strict=False)
    return any(numbers and title.lower() not in MISSING and not is_number(title) for title, numbers in extras)


def _read_like_titles(table: Table, first: list[str], below: list[list[str]]) -> bool:
    if _has_titles_further_on(first) or _are_words_above_codes(first, below):
        return True
    if any(
        title_key(cell) in WEIGHT_TITLES and not any(cells)
        for cell, cells in zip(first[2:], below[2:], strict=False)
    ):
        return True
    if len(table) > 5 and names_an_end(first[0], first[1]):
        return True
    for pair in paired_titles(first)[:1]:
        if pair != numbered_ends(first) and (len(first[pair[0]]) > 3 or states_direction(first[pair[0]])):
            return _are_unlike_their_cells(table, pair)
    if numbered_ends(first[:2]):
        return _are_unlike_their_cells(table, (0, 1))
    return all(GENERIC.fullmatch(title_key(cell)) for cell in first[:2])


def _are_unlike_their_cells(table: Table, pair: tuple[int, int]) -> bool:
    """Whether no cell under titles such as `node1` and `node2` starts as they do."""
    key = title_key(table.row(0)[pair[0]])
    stem = key.rstrip("0123456789") if key[-1:].isdigit() else key[:-1]
    cells = (cell for index in pair for cell in cells_of(table.columns[index][1:], _SAMPLE_ROWS))
    return not any(title_key(cell).startswith(stem) for cell in cells)


def _has_titles_further_on(first: list[str]) -> bool:
    """Such as `id,user,friend`, whose first column is no end."""
    titles = [title_key(cell) for cell in first[:4]]
    return not any(map(is_number, first)) and sum(bool(GENERIC.fullmatch(title)) for title in titles) > 2


def _are_words_above_codes(first: list[str], below: list[list[str]]) -> bool:
    """Such as `hunter,prey` above names that all have digits."""
    coded = all(re.search(r"\d", cell) for cells in below[:2] for cell in cells)
    return coded and len(below[0]) > 3 and all(re.fullmatch(r"\D{3,}", cell) for cell in first[:2])


def first_row_recurs(table: Table) -> bool:
    """Whether either of the first row's two names is in another row."""
    ends = table.columns[:2]
    return any(pc.any(pc.equal(column[1:], name)).as_py() for name in table.row(0)[:2] for column in ends)


def konect_kind(table: Table) -> str | None:
    """What the first comment of a KONECT file says: sym, asym or bip."""
    matches = (
        re.fullmatch(r"%\s*(sym|asym|bip)(\s+[\w-]+)?[\s,;]*", line, re.I) for line in table.comments[:1]
    )
    return next((match[1].lower() for match in matches if match), None)


def _has_bare_titles(table: Table) -> bool:
    """Letters, or the numbers that pandas gives its columns, above names of another shape."""
    first = table.row(0)
    if (
        len(table) < 2
        or len(first) < 2
        or len(first[0]) != 1
        or len(first[1]) != 1
        or first_row_recurs(table)
    ):
        return False
    below = [cell for column in table.columns[:2] for cell in cells_of(column[1:], _SAMPLE_ROWS)]
    if first == list(map(str, range(len(first)))):
        return not any(map(is_number, below))
    letters = first[0] + first[1]
    if not letters.isalpha() or any(map(is_number, first[2:])):
        return False
    alike = any(len(cell) == 1 and cell.isalpha() and cell.isupper() == letters.isupper() for cell in below)
    return letters.lower() in _USUAL_LETTERS or (not alike and ord(letters[1]) - ord(letters[0]) == 1)
