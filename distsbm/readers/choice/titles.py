"""The column titles that people give to edge lists."""

import re

from distsbm.readers.columns import is_number
from distsbm.readers.layout import Expectation, title_key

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
GENERIC = re.compile(f"({_THINGS}|friend|contact|partner|neighbou?r|member|group|start|end|head|tail)+s?")
_NOT_WEIGHTS = re.compile(
    r"^(start|end|key|index|sign|layer|label|class|group|category|kind)$|type$|id$|^unnamed|^$"
)
_TIMES = re.compile(
    r"time|date|year|month|created|updated|modified|posted|^(t|ts|day|week|hour|epoch|when|since|period|wave)$"
)
_SERIALS = re.compile(r"(row|edge|record|line|event|link)?(id|index|idx|no|nr|num|number|key)|row|unnamed0|")
_RELATIONS = re.compile(
    r"layer|relation(ship)?|interaction|(edge|link|relation)?type|kind|label|category|predicate"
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


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """The source and target columns, where their titles say so."""
    keys = [title_key(title) for title in header]
    found = []
    for known in _ENDS:
        words = [word for word in known if any(word in key for key in keys)]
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


def is_series(titles: list[str]) -> bool:
    """Whether they open with three of a kind, such as `sp1`, `sp2` and `sp3`: too many for ends."""
    matches = [re.fullmatch(r"(\D+)\d+", title_key(title)) for title in titles[:3]]
    return len(matches) == 3 and all(matches) and len({match[1] for match in matches if match}) == 1


def is_edge_attribute(title: str) -> bool:
    """Whether it is a usual title in an edge list: of a weight, a time, a class or an id."""
    return title_key(title) in WEIGHT_TITLES or not may_be_weight(title)


def may_be_weight(title: str) -> bool:
    return _NOT_WEIGHTS.search(title_key(title)) is None and not names_times(title)


def names_times(title: str) -> bool:
    return _TIMES.search(title_key(title)) is not None


def names_rows(title: str) -> bool:
    return _SERIALS.fullmatch(title_key(title)) is not None


def names_relations(title: str) -> bool:
    return _RELATIONS.fullmatch(title_key(title)) is not None


EDGE_LIST = Expectation(
    is_header=lambda cells: end_columns(cells) is not None,
    is_commented_header=lambda cells: numbered_ends(cells) is not None and not any(map(is_number, cells)),
)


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


def are_unlike(first: str, second: str) -> bool:
    """Whether two columns' titles are words that may name different kinds of thing."""
    titles, keys = [first, second], [title_key(first), title_key(second)]
    known = end_columns(titles) or end_columns(titles[::-1]) or numbered_ends(titles)
    return not known and all(len(key) > 1 for key in keys) and not all(map(GENERIC.fullmatch, keys))
