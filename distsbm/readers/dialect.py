"""Find the separator of a text table, and the line where it starts, from its first lines."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from distsbm.readers.columns import PADDING, is_number
from distsbm.readers.limits import MAX_COLUMNS
from distsbm.readers.options import BLANKS

COMMENT_MARKS = ("#", "%", "// ")
ONE_COLUMN = "\x1f"
"""A separator that no file holds."""

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 2**18
_MAX_TITLES = 30
_MAX_COMMENTS = 20_000


class Expectation(NamedTuple):
    """What a kind of table looks like.

    `is_header` knows its column titles. `is_name` is given where one column is enough, and knows a line
    that is a name as a whole. `is_commented_header` knows titles that could be names but for a comment mark.
    `may_run_on` knows headers under which rows may have further cells.
    """

    is_header: Callable[[list[str]], bool]
    is_name: Callable[[str], bool] | None = None
    is_commented_header: Callable[[list[str]], bool] = lambda cells: False
    may_run_on: Callable[[list[str]], bool] = lambda cells: False


class Line(NamedTuple):
    number: int
    start: int
    end: int
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip(PADDING).startswith(COMMENT_MARKS)


class Dialect(NamedTuple):
    """The rows start at byte `offset`, on line `first_line`. `header` is set if its titles were known."""

    separator: str
    offset: int
    first_line: int
    width: int
    header: list[str] | None
    comments: list[str]
    titles: list[str]
    model: list[str] | None = None
    """Under a plain header, a row may start with a comment mark if it is shaped like this one."""


def find_dialect(data: bytes, expected: Expectation, separator: str | None, header: bool | None) -> Dialect:
    lines = _sample(data)
    rows = [line for line in lines if not line.is_comment]
    if header is not False:
        for candidates in (rows[:_MAX_TITLES], _comments_above(lines, rows)[::-1]):
            for line in candidates:
                if found := _under_header(line, lines, expected, separator):
                    return found
    separator = separator or _separator(rows, expected)
    cells = [split(line.text, separator) for line in rows]
    width = _usual_width(cells)
    skipped = 0
    while skipped < min(len(rows) - 1, _MAX_TITLES) and width > 1:
        gap = rows[skipped + 1].number > rows[skipped].number + 1
        titles_of_r = _has_row_names(rows[skipped], rows[skipped + 1 :], separator)
        if titles_of_r or not _is_title(cells[skipped:], width, separator, gap):
            break
        skipped += 1
    if not rows:
        return Dialect(separator, 0, 1, 1, None, [], [])
    first, below = rows[skipped], rows[skipped + 1 :]
    above, width = _above(first, lines), _usual_width(cells[skipped:])
    if header is not False and _has_row_names(first, below, separator):
        titles = ["", *cells[skipped]]
        return Dialect(
            separator, first.end, first.number + 1, len(titles), titles, *above, cells[skipped + 1]
        )
    model = cells[skipped + bool(below)]
    headed = header or (header is None and _are_titles(cells[skipped], model))
    return Dialect(separator, first.start, first.number, width, None, *above, model if headed else None)


def _are_titles(first: list[str], second: list[str]) -> bool:
    return not any(map(is_number, first)) and len(first) == len(second) and any(map(is_number, second))


def split(text: str, separator: str) -> list[str]:
    """One line's cells, without the empty ones at its end."""
    if separator == BLANKS:
        text = text.replace("\t", " ").strip(PADDING)
    cells = re.split(" +" if separator == BLANKS else re.escape(separator), text, maxsplit=MAX_COLUMNS)
    if '"' in text and len(cells) <= MAX_COLUMNS:
        with suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return without_empty_end([cell.strip(PADDING) for cell in cells])


def without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def title_key(title: object) -> str:
    """A column title without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(title).casefold())


def _sample(data: bytes) -> list[Line]:
    """The first lines that hold anything: the comments, and enough others."""
    lines, n_rows, n_bytes = [], 0, 0
    number, position = 1, 0
    for match in re.finditer(rb"([^\r\n]+)(\r\n|\r|\n|$)", data):
        feeds, returns, both = (data.count(end, position, match.start()) for end in (b"\n", b"\r", b"\r\n"))
        number += feeds + returns - both
        position = match.end(1)
        line = Line(number, match.start(), match.end(), match[1].decode())
        if not line.text.strip(PADDING + ',;|"'):
            continue
        if not line.is_comment:
            n_rows, n_bytes = n_rows + 1, n_bytes + len(line.text)
        lines.append(line)
        if n_rows >= _SAMPLE_LINES or (n_bytes > _SAMPLE_BYTES and n_rows > 4):
            break
        if len(lines) > _MAX_COMMENTS:
            if n_rows:
                break
            del lines[1 : _MAX_COMMENTS // 2]
    return lines


def _comments_above(lines: list[Line], rows: list[Line]) -> list[Line]:
    """The comments that could be a header: those just above the rows, whatever titles stand before."""
    last_title = rows[min(3, len(rows) - 1)].number if rows else math.inf
    return [line for line in lines if line.is_comment and line.number < last_title][-_MAX_TITLES:]


def _above(first: Line, lines: list[Line]) -> tuple[list[str], list[str]]:
    above = [line for line in lines if line.number < first.number]
    return [line.text for line in above if line.is_comment], [
        line.text for line in above if not line.is_comment
    ]


def _under_header(line: Line, lines: list[Line], expected: Expectation, given: str | None) -> Dialect | None:
    """The dialect, if the line holds known titles and fits the lines around it."""
    text = line.text.lstrip(PADDING + "#%/") if line.is_comment else line.text
    above = [other for other in lines if not other.is_comment and other.number < line.number]
    below = [other for other in lines if not other.is_comment and other.number > line.number]
    choices = []
    for separator in [given] if given else [*_SEPARATORS, BLANKS, ONE_COLUMN]:
        header = split(text, separator)
        known = expected.is_header(header) or (line.is_comment and expected.is_commented_header(header))
        if (len(header) < 2 and separator not in (given, ONE_COLUMN)) or not known:
            continue
        rows = [split(other.text, separator) for other in below]
        width = _usual_width(rows) if rows else len(header)
        cornerless = _has_row_names(line._replace(text=text), below, separator, known=True)
        if separator == ONE_COLUMN:
            fits = not line.is_comment and (not above or _separator(below, expected) == ONE_COLUMN)
        elif line.is_comment:
            fits = width == len(header) or (separator != BLANKS and 2 < width < len(header))
        else:
            fits = cornerless or _parts_rows(separator, len(header), width, below, bool(given))
        if fits and not _is_row(header, line, [split(other.text, separator) for other in above], expected):
            header = [""] * cornerless + header
            choices.append((separator in (BLANKS, ONE_COLUMN), width != len(header), separator, header, rows))
    if not choices:
        return None
    *_, separator, header, rows = min(choices, key=lambda choice: choice[:2])
    model = None if line.is_comment else [*rows, header][0]
    return Dialect(separator, line.end, line.number + 1, len(header), header, *_above(line, lines), model)


def _parts_rows(separator: str, n_titles: int, width: int, below: list[Line], given: bool) -> bool:
    if separator == BLANKS:
        return width == n_titles
    return not below or given or any(separator in other.text for other in below)


def _is_row(header: list[str], line: Line, above: list[list[str]], expected: Expectation) -> bool:
    """Whether the seeming titles follow rows of their own shape."""
    earlier = [cells for cells in above if len(cells) == len(header)]
    if earlier and expected.is_name and any(map(expected.is_name, header[:3])):  # Idaho is ID.
        return True
    return len(earlier) > (0 if line.is_comment else 3) or any(set(header) & set(cells) for cells in earlier)


def _has_row_names(line: Line, below: list[Line], separator: str, known: bool = False) -> bool:
    """R leaves the title of its first column out. It numbers the rows there, or quotes their names."""
    header = split(line.text, separator)
    if len(header) < 2 - known or not below or len(split(below[0].text, separator)) != len(header) + 1:
        return False
    rows = [split(other.text, separator) for other in below]
    firsts = [row[0] for row in rows if len(row) == len(header) + 1]
    quoted = line.text.count('"') == 2 * len(header) and all(other.text[0] == '"' for other in below)
    titled = known or quoted or all(re.fullmatch(r"[VX]\d+", title) for title in header)
    if titled and firsts == [str(number + 1) for number in range(len(rows))]:
        return True
    if line.text.startswith(" ") and firsts == list(map(str, range(len(rows)))):
        return True  # pandas, with spaces between the cells
    numbers = all(map(str.isdigit, firsts)) or all(other.text.count('"') == 2 for other in below)
    return quoted and numbers and len(set(firsts)) == len(rows)


def _separator(rows: list[Line], expected: Expectation) -> str:
    texts = [row.text.strip(PADDING) for row in rows]
    if expected.is_name and 2 * sum(expected.is_name(text.strip('"')) for text in texts) > len(texts):
        return ONE_COLUMN
    spaced = all(re.fullmatch(r"[^\s,]+ +[^\s,]+ +\d+(,\d+)?", text) for text in texts)
    if spaced and not expected.is_name and not any(_is_in_middle(mark, texts) for mark in ";|"):
        return BLANKS  # with decimal commas

    scores = {separator: _evenness(rows, separator) for separator in _SEPARATORS}
    best = next(separator for separator in scores if scores[separator] >= max(scores.values()) - 0.15)
    if best == "," and scores["|"] == 1 and all(text.count(",") == text.count(", ") for text in texts):
        return "|"  # between names like "Doe, K."
    blanks = _evenness(rows, BLANKS)
    if best == "\t" and scores[best] > 0 and blanks == 1 and _mix_blanks(texts, scores[best] == 1):
        return BLANKS
    if scores[best] >= 0.5 or (scores[best] > 0 and scores[best] >= blanks and not expected.is_name):
        return best
    if expected.is_name and not any(
        expected.is_name(text.split()[0].strip('"')) for text in texts[:20] if text.split()
    ):
        return ONE_COLUMN
    return BLANKS


def _evenness(rows: list[Line], separator: str) -> float:
    """The share of lines with the usual number of cells. Titles come first, so they count less."""
    marks = {row.text.count(separator) for row in rows if separator != BLANKS}
    if (
        len(marks) == 1
        and all('"' not in row.text for row in rows)
        and len(split(rows[0].text, separator)) > 2
    ):
        return 1  # though rows may end in empty cells
    weights: Counter[int] = Counter()
    for place, row in enumerate(rows):
        width = len(split(row.text, separator)) if _respects_quotes(row.text, separator) else 1
        weights[width] += min(place + 1, 5)
    even = max((weight for width, weight in weights.items() if width > 1), default=0)
    return (even + weights.total() - weights[1] - weights[0]) / (2 * weights.total() or 1)


def _mix_blanks(texts: list[str], even_tabs: bool) -> bool:
    """Whether spaces part the cells as well as tabs, and are not inside names or a title."""
    if not any(" " in text for text in texts):
        return False
    first, *others = (text.split() for text in texts)
    titled = all("\t" in text for text in texts[1:]) and not any(set(first[:2]) & set(o) for o in others)
    return all(is_number(cell) for text in texts for cell in text.split()) or not (even_tabs or titled)


def _is_in_middle(mark: str, texts: list[str]) -> bool:
    """Whether it parts each line's second word, as in `Room 1;Room 2`, into names that recur."""
    firsts, seconds = ({text.split()[place] for text in texts} for place in range(2))
    cells = [text.split(mark) for text in texts]
    recurs = not {row[-1] for row in cells}.isdisjoint(cell for row in cells for cell in row[:-1])
    return all(mark in word for word in seconds) and (recurs or firsts.isdisjoint(seconds))


def _respects_quotes(text: str, separator: str) -> bool:
    """False if the line's quotes enclose whole cells under another separator, but not under this one."""

    def encloses(mark: str) -> bool:
        cell = rf' *+(?:"(?:[^"]|"")*+"|[^"{mark}]*+)'
        between = r"[ \t]++" if mark == BLANKS else rf" *+[{mark}]"
        return re.fullmatch(rf"{cell}(?:{between}{cell})*+ *", text) is not None

    return '"' not in text or encloses(separator) or not any(map(encloses, (*_SEPARATORS, BLANKS)))


def _usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells; in a tie that of the later rows, and never 1 beside a wider row."""
    widths = Counter(len(cells) for cells in reversed(rows) if len(cells) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def _is_title(rows: list[list[str]], width: int, separator: str, gap_below: bool) -> bool:
    """Whether the first row is a title or a count: it has another shape, and no name from further down."""
    cells = rows[0]
    if len(cells) == 1 and cells[0].isdigit():
        return True
    below = {cell for row in rows[1:] for cell in row[:2]}
    if any(cell in below for cell in cells[:2] if cell):
        return False
    if sum(map(bool, cells)) < 2:
        return True
    if len(cells) == width:
        return False
    if len(cells) == width - 1 and not gap_below and _are_named_rows(rows[1:]):
        return False
    if separator == BLANKS:
        return len(cells) != width - 1 or gap_below or not any(map(is_number, cells))
    return gap_below or (len(cells) < width and any(" " in cell for cell in cells))


def _are_named_rows(rows: list[list[str]]) -> bool:
    """Whether each has a name of its own and then numbers, as in the tables that R writes."""
    names = {row[0] for row in rows if len(row) > 3 and (not is_number(row[0]) or "0" in row[2:])}
    return len(names) == len(rows) and all(
        is_number(cell) or cell == "NA" for row in rows for cell in row[1:30]
    )
