"""The column titles that people give to edge lists."""

import re

from distsbm.readers.columns import is_number
from distsbm.readers.dialect import Expectation, title_key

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
_DIRECTED_MARKS = (
    {*_ENDS[0], "reporter", "send", "sending", "o", "exp", "export", "dep", "departure"},
    {*_ENDS[1], "partner", "receive", "receiving", "recv", "d", "des", "imp", "import", "arr", "arrival"},
)
_PAIRED_MARKS = (
    *(("1", "2"), ("a", "b"), ("i", "j"), ("x", "y"), ("u", "v"), ("start", "end"), ("tail", "head")),
    *(("home", "away"), ("winner", "loser"), ("left", "right"), ("first", "second")),
)
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "year", "month", "onset", "terminus", "duration"}
_AMOUNTS = {
    *WEIGHT_TITLES,
    *("total", "amount", "sum", "flow", "flows", "volume", "quantity", "qty", "score", "num", "number"),
    *("trips", "passengers", "migrants", "estimate"),
}
_PLACES = {"lat", "latitude", "lon", "long", "lng", "longitude", "x", "y", "zip", "rank", "age", "flag", "is"}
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
    ("node vertex vertice", "edge hyperedge simplex"),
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


def names_an_end(first: str, second: str) -> bool:
    """Whether the first is a usual title of sources, or the second one of targets."""
    return title_key(first) in _ENDS[0] or title_key(second) in _ENDS[1]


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


def words_of(title: str) -> list[str]:
    """`y1_stateName` has y, 1, state and name."""
    return [word.casefold() for word in _WORD.findall(title)]


def paired_titles(header: list[str]) -> list[tuple[int, int]]:
    """Columns whose titles differ in one word that tells two ends apart, as `y1_state` and `y2_state` do.

    They are in the order of the header. Within a pair, so they are unless the words state a direction.
    """
    seen: dict[tuple[object, ...], dict[int, int]] = {}
    for index, title in enumerate(header):
        words = words_of(title)
        for place, word in enumerate(words if len(words) > 1 or len(title) > 2 else []):
            for family, marks in enumerate(
                [_DIRECTED_MARKS, *(({one}, {two}) for one, two in _PAIRED_MARKS)]
            ):
                for end in (end for end in range(2) if word in marks[end]):
                    seen.setdefault((family, *words[:place], None, *words[place + 1 :]), {}).setdefault(
                        end, index
                    )
    pairs = [
        (ends[0], ends[1]) if key[0] == 0 else (min(ends.values()), max(ends.values()))
        for key, ends in seen.items()
        if len(ends) == 2
    ]
    return sorted({*pairs, *filter(None, [numbered_ends(header)])}, key=sorted)


def states_direction(title: str) -> bool:
    return not _DIRECTED_MARKS[0].isdisjoint(words_of(title))


def titled_ends(header: list[str]) -> tuple[int, int] | None:
    """Two titles that mark a table as an edge list, since no matrix would have them."""
    if known := end_columns(header):
        return known
    numbered = numbered_ends(header[:3]) if header[:1] != [""] else None
    if numbered and not is_series(header[numbered[0] :]):
        return numbered
    directed = (pair for pair in paired_titles(header) if states_direction(header[pair[0]]))
    return next((pair for pair in directed if min(map(len, words_of(header[pair[0]]))) > 1), None)


def is_series(titles: list[str]) -> bool:
    """Whether they open with three of a kind, such as `sp1`, `sp2` and `sp3`: too many for ends."""
    matches = [re.fullmatch(r"(\D+)\d+", title_key(title)) for title in titles[:3]]
    return len(matches) == 3 and all(matches) and len({match[1] for match in matches if match}) == 1


def may_be_ends(title: str) -> bool:
    """Whether a series that opens with this title may be an edge list's, as `V1` and `node1` may."""
    stem = title_key(title).rstrip("0123456789")
    return (
        len(stem) == 1
        or stem in ("col", "column", "field", "var", "unnamed")
        or bool(GENERIC.fullmatch(stem))
    )


def is_edge_attribute(title: str) -> bool:
    """Whether it is a usual title in an edge list: of a weight, a time, a class or an id."""
    return title_key(title) in WEIGHT_TITLES or not may_be_weight(title)


def may_be_weight(title: str) -> bool:
    return _NOT_WEIGHTS.search(title_key(title)) is None and not names_times(title)


def names_times(title: str) -> bool:
    return _TIMES.search(title_key(title)) is not None


def is_time(title: str) -> bool:
    """Stricter than `names_times`, which finds a date in `candidate`."""
    return not _TIME_WORDS.isdisjoint(words_of(title))


def weight_likelihood(title: str) -> int:
    """1 for a title that speaks of an amount, -1 for one that speaks of something else, else 0."""
    words = set(words_of(title))
    amount = words & _AMOUNTS or re.search("flow|value|weight|amount", title_key(title))
    return bool(amount) - bool(words & _PLACES)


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
