"""The column titles that people give to edge lists, and how to tell a header from an edge."""

import re

import pyarrow.compute as pc

from distsbm.readers.columns import MISSING, cells_of, is_number
from distsbm.readers.layout import Expectation, title_key
from distsbm.readers.options import BLANKS
from distsbm.readers.table import Table

WEIGHT_TITLES = (
    *("weight", "weights", "edgeweight", "wt", "w", "count", "counts", "multiplicity", "frequency", "freq"),
    *("value", "strength", "n", "gewicht", "poids", "peso"),
)
DIRECTION_TITLES = ("type", "directed", "direction", "edgetype")

_ENDS = (
    (
        *("source", "from", "src", "sender", "origin", "orig", "ego", "citing", "follower", "caller"),
        *("parent", "exporter", "regulator", "quelle", "von", "origen"),
    ),
    (
        *(
            "target",
            "to",
            "dst",
            "dest",
            "destination",
            "tgt",
            "trg",
            "receiver",
            "recipient",
            "alter",
            "cited",
        ),
        *("followee", "followed", "callee", "child", "importer", "ziel", "nach", "destino", "cible"),
    ),
)
_THINGS = "node|vertex|id|name|label|user|person|actor|author|gene|protein|character|item|airport|station"
_AROUND = f"(?:{_THINGS}|idx|index|code)*"
_NUMBERED_END = re.compile(r"(.+?)([12ab])(?:id|name)?")
_GENERIC = re.compile(f"({_THINGS}|friend|contact|partner|neighbou?r|member|group|start|end|head|tail)+s?")
_NOT_WEIGHTS = re.compile(
    r"time|date|year|month|^(t|ts|day|week|hour|start|end|key|index|sign|layer|label|class|group|category|kind)$"
    r"|type$|id$|^unnamed|^$"
)
_MODES = (
    (
        "user customer member viewer reader reviewer buyer shopper",
        "item movie film product book song track artist video game article page tag busines restaurant anime "
        "joke",
    ),
    ("document doc article paper text tweet", "word term token keyword"),
    ("plant flower", "pollinator insect visitor animal bee disperser herbivore"),
    ("host", "parasite pathogen viru"),
    ("author", "paper publication article book"),
    ("actor actres", "movie film"),
    (
        "woman women man person people participant student member director",
        "event group club course board company",
    ),
    ("legislator senator voter", "bill vote rollcall"),
    ("site sample cell", "specie taxon otu gene"),
    ("drug compound disease", "gene protein"),
)
_SAMPLE_ROWS = 1000


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """The source and target columns, where their titles say so."""
    keys = [title_key(title) for title in header]
    found = []
    for words in _ENDS:
        patterns = [*words, *(f"{_AROUND}{word}{_AROUND}" for word in words)]
        near = [(index, key) for index, key in enumerate(keys) if any(word in key for word in words)]
        found.append(next((i for pattern in patterns for i, key in near if re.fullmatch(pattern, key)), None))
    source, target = found
    return None if source is None or target is None or source == target else (source, target)


def numbered_ends(header: list[str]) -> tuple[int, int] | None:
    """Two columns such as `gene1` and `gene2`, or `user_a` and `user_b`."""
    seen: dict[tuple[str, str], int] = {}
    for index, title in enumerate(header):
        if (match := _NUMBERED_END.fullmatch(title_key(title))) and not match[1].isdigit():
            first = seen.get((match[1], {"2": "1", "b": "a"}.get(match[2], "")))
            if first is not None:
                return first, index
            seen[match[1], match[2]] = index
    return None


def may_be_weight(title: str) -> bool:
    return _NOT_WEIGHTS.search(title_key(title)) is None


EDGE_LIST = Expectation(is_header=lambda cells: end_columns(cells) is not None)


def starts_with_header(table: Table) -> bool:
    """For titles that are not known ones: whether the first row is unlike the edges below it."""
    first = table.row(0)
    if (
        len(table) < 2
        or len(first) < 2
        or any(map(is_number, first[: 2 if table.separator == BLANKS else 3]))
    ):
        return False
    if not first[0] and len(first) > 2 and all(first[1:]):
        return True  # The index of a DataFrame has no title.
    if any(title_key(cell) in WEIGHT_TITLES[:3] for cell in first[2:]):
        return True
    if not all(first[:2]) or first_row_recurs(table):
        return False
    below = [cells_of(column[1:], _SAMPLE_ROWS) for column in table.columns[:8]]
    numeric = [all(map(is_number, filter(None, cells))) and any(cells) for cells in below]
    if any(map(is_number, first[2:3])):  # a title such as "Calls in 2024"
        return all(numeric[:2]) and len(table) > 3
    if all(numeric[:2]) or (any(numeric[:2]) and len(table) > 3):
        return True
    extras = zip(first[2:], numeric[2:], strict=False)
    if any(numbers and title.lower() not in MISSING and not is_number(title) for title, numbers in extras):
        return True
    keys = [title_key(cell) for cell in first[:2]]
    stem = keys[0].rstrip("0123456789") if keys[0][-1:].isdigit() else keys[0][:-1]
    if numbered_ends(first[:2]):
        return not any(title_key(cell).startswith(stem) for cells in below[:2] for cell in cells)
    return all(_GENERIC.fullmatch(key) for key in keys)


def first_row_recurs(table: Table) -> bool:
    """Whether either of the first row's two names is in another row."""
    ends = table.columns[:2]
    return any(pc.any(pc.equal(column[1:], name)).as_py() for name in table.row(0)[:2] for column in ends)


def are_two_modes(first: str, second: str) -> bool:
    """Whether two columns' titles name different kinds of thing, such as users and items."""
    kinds = [
        re.sub(r"(id|name|code|idx|index|no)$", "", title_key(title)).removesuffix("s")
        for title in (first, second)
    ]
    return any(
        (one in left.split() and two in right.split())
        for one, two in (kinds, kinds[::-1])
        for left, right in _MODES
    )
