"""Which two columns of an edge list are its ends."""

from itertools import combinations

from distsbm.common.wording import listed
from distsbm.errors import InputError, notices
from distsbm.readers.columns import empty_cells, is_blank
from distsbm.readers.dialect import title_key
from distsbm.readers.layouts.evidence import Kinship, Profile, are_aliases, profiles_of
from distsbm.readers.layouts.header import konect_kind
from distsbm.readers.layouts.titles import (
    WEIGHT_TITLES,
    are_two_modes,
    end_columns,
    is_time,
    numbered_ends,
    paired_titles,
    states_direction,
)
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

Ends = tuple[int, int]

WEIGHED_COLUMNS, MANY_ROWS = 8, 8
_ASIDES = (*WEIGHT_TITLES[:3], "", "unnamed0", "time", "timestamp", "date")


def find_ends(
    table: Table, options: FileOptions, layer: int | None = None, profiles: list[Profile] | None = None
) -> Ends:
    """The columns that the options name; else those that the titles do; else those that the cells suggest."""
    _refuse_too_little(table, layer)
    header, profiles = table.header or [], profiles or profiles_of(table)
    source, target = (
        None if wanted is None else table.choose(wanted, f"--{end}-column")
        for end, wanted in (("source", options.source_column), ("target", options.target_column))
    )
    if source is None or target is None:
        columns = [index for index in range(len(profiles)) if index != layer]
        likely, known = _likely(table, profiles, columns, options), end_columns(header)
        found = known or _paired(profiles, likely, header)
        if not found and source is target and len(likely) > 2 and not konect_kind(table):
            found = _weighed(table, profiles, likely[:WEIGHED_COLUMNS], bool(options.bipartite))
        guess = [index for index in (*(found or ()), *likely, *columns) if index != layer]
        source = next(index for index in guess if index != target) if source is None else source
        target = (
            next(index for index in guess[bool(known) :] if index != source) if target is None else target
        )
    if source == target:
        raise InputError(f"The source and the target are both column {table.title(source)}.")
    if layer in (source, target):
        raise InputError(f"Column {table.title(layer or 0)} cannot be both the layer and an end.")
    return source, target


def _refuse_too_little(table: Table, layer: int | None) -> None:
    if not len(table):
        raise InputError(f"{table.name} has a header but no edges.")
    if len(table.columns) < 2 + (layer is not None):
        raise InputError(
            f"{table.where(0)}: an edge needs a source and a target, but the row has "
            f"{'one field' if layer is None else 'no two fields beside its layer'} ({listed(table.row(0))})."
            + (" Use --separator if it has more." if table.separator else "")
        )


def _likely(table: Table, profiles: list[Profile], columns: list[int], options: FileOptions) -> list[int]:
    """Without the weights; and if two others remain, without times and empty columns."""
    if options.weight_column is not None and not options.ignores_weights:
        weight = table.choose(options.weight_column, "--weight-column")
        columns = [index for index in columns if index != weight]
    if not table.header:
        return columns
    likely = [index for index in columns if title_key(table.header[index]) not in _ASIDES]
    fit = [
        index
        for index in likely
        if not (is_time(table.header[index]) and (profiles[index].numeric or profiles[index].times))
    ]
    likely = _without_interval(profiles, fit if len(fit) > 1 else likely)
    filled = [index for index in likely if not is_blank(table.columns[index])]
    return filled if sum(not profiles[index].numeric for index in filled[:WEIGHED_COLUMNS]) > 1 else likely


def _without_interval(profiles: list[Profile], columns: list[int]) -> list[int]:
    """`start` and `end` are times if none ends before it starts, and two other titles pair up."""
    keys = {title_key(profiles[index].title): index for index in columns}
    if not {"start", "end"} <= keys.keys():
        return columns
    others = [index for index in columns if index not in (keys["start"], keys["end"])]
    start, end = profiles[keys["start"]].values, profiles[keys["end"]].values
    ordered = start is not None and end is not None and bool((start <= end).all())
    return others if ordered and paired_titles([profiles[index].title or "" for index in others]) else columns


def _paired(profiles: list[Profile], likely: list[int], header: list[str]) -> Ends | None:
    """The first titles that pair up and that the cells bear out. Two columns of classes are often equal."""
    pairs = [
        pair
        for pair in paired_titles(header)
        if set(pair) <= set(likely) and _bears_out(profiles, likely, pair, header)
    ]
    pairs = pairs[:WEIGHED_COLUMNS]
    loopless = [pair for pair in pairs if 5 * _kinship(profiles, pair).loops < len(profiles[0].cells)]
    if not (pairs := loopless or pairs) or pairs[0] == numbered_ends(header):
        return pairs[0] if pairs else None
    return next((pair for pair in pairs[1:] if _is_finer(profiles, pair, pairs[0])), pairs[0])


def _is_finer(profiles: list[Profile], pair: Ends, coarse: Ends) -> bool:
    """As countries are than their regions."""
    one, other = profiles[pair[0]], profiles[coarse[0]]
    inside = all(profiles[part].determines(profiles[whole]) for part, whole in zip(pair, coarse, strict=True))
    return inside and not one.numeric and len(one.counts) > 1.2 * len(other.counts)


def _bears_out(profiles: list[Profile], likely: list[int], pair: Ends, header: list[str]) -> bool:
    """Measurements of the ends pair up too. They follow two columns that are better ends."""
    fit = [index for index in likely[:WEIGHED_COLUMNS] if not profiles[index].why_no_end]
    numbered, one = pair == numbered_ends(header), profiles[pair[0]]
    if not numbered and _has_fewer_names(profiles, pair, fit):
        return False
    if len(likely) == 2 or min(pair) in (fit if fit[1:] else likely)[:2]:
        return True
    if len(fit) < 2 or min(pair) < fit[0]:
        return numbered and one.why_no_end != "it holds fractions"
    first, second = profiles[fit[0]], profiles[fit[1]]
    if one.why_no_end or _are_better_ends(first, second, one, profiles[pair[1]]):
        return False
    directed = states_direction(header[pair[0]])
    if numbered or (directed and (len(first.counts) == 1 or second.determines(first))):
        return True
    return _kinship(profiles, pair).shared > 0 and (directed or not one.numeric)


def _are_better_ends(first: Profile, second: Profile, one: Profile, two: Profile) -> bool:
    before, later = Kinship.of(first, second), Kinship.of(one, two)
    if before.share <= 0.05 or not before.avoids_loops:
        return are_two_modes(first.title or "", second.title or "")
    if not (first.numeric or second.numeric):
        return one.numeric or len(one.counts) < len(first.counts)
    return one.numeric and (before.share >= later.share or not later.avoids_loops)


def _has_fewer_names(profiles: list[Profile], pair: Ends, fit: list[int]) -> bool:
    """Whether it holds numbers, and fewer than two other columns that come before its last."""
    others = [profiles[index] for index in fit if index < max(pair) and index not in pair]
    n_names = len(profiles[pair[0]].counts.keys() | profiles[pair[1]].counts.keys())
    richer = (len(one.counts.keys() | two.counts.keys()) > n_names for one, two in combinations(others, 2))
    return profiles[pair[0]].numeric and any(richer)


def _weighed(table: Table, profiles: list[Profile], columns: list[int], two_mode: bool) -> Ends:
    """The first two columns, unless there are signs against one of them or clearly for another pair.

    The ends of a one-mode network draw on the same names, and are seldom equal in a row.
    """
    if modes := _two_modes(profiles, columns):
        return modes
    columns = columns[:2] + [index for index in columns[2:] if not empty_cells(table.columns[index]).any()]
    first, fit = (columns[0], columns[1]), [index for index in columns if not profiles[index].why_no_end]
    if coded := _coded_ends(profiles, fit):
        return _instead(table, coded, fit[1], f"it only repeats column {table.title(fit[0])} in another form")
    own, rival = _kinship(profiles, first), _rival(profiles, fit, first)
    if rival is None:
        return first if len(fit) != 2 or own.shared else (fit[0], fit[1])
    other, dropped = _kinship(profiles, rival), [index for index in first if index not in rival]
    if barred := [index for index in dropped if index not in fit]:
        if own.shared and other.share <= own.share:
            return first
        rest = _weighed(table, profiles, fit, two_mode) if len(fit) > 2 else rival
        return _instead(table, rest, barred[0], profiles[barred[0]].why_no_end or "")
    if two_mode or not other.shared:
        numbers_rows = profiles[first[0]].counts_rows and profiles[dropped[0]].counts_rows
        passed = numbers_rows and not own.shared and _are_words(profiles, rival)
        return _instead(table, rival, dropped[0], "it numbers the rows") if passed else first
    if cause := _why_passed(profiles, first, rival):
        return _instead(table, rival, dropped[0], cause)
    _refuse_doubt(table, profiles, first, rival)
    return first


def _two_modes(profiles: list[Profile], columns: list[int]) -> Ends | None:
    for one, two in combinations(columns, 2):
        titles = profiles[one].title or "", profiles[two].title or ""
        # Beside two other columns, one that is titled edge only labels the edges.
        labels = "edge" in "".join(titles).lower() and ([one, two] != columns[:2] or profiles[one].distinct)
        if are_two_modes(*titles) and not labels:
            return one, two
    return None


def _coded_ends(profiles: list[Profile], fit: list[int]) -> Ends | None:
    """The first and the third of four columns, if each end has a code and a name."""
    if len(fit) < 4:
        return None
    source, code, target, other_code = (profiles[index] for index in fit[:4])
    if not (are_aliases(source, code) and are_aliases(target, other_code)) or Kinship.of(source, code).shared:
        return None
    one_mode = Kinship.of(source, target).shared and Kinship.of(code, other_code).shared
    repeats = all(1 < len(end.counts) < len(end.cells) for end in (source, target))
    return (fit[0], fit[2]) if one_mode or (repeats and not are_aliases(source, target)) else None


def _kinship(profiles: list[Profile], pair: Ends) -> Kinship:
    return Kinship.of(profiles[pair[0]], profiles[pair[1]])


def _are_words(profiles: list[Profile], pair: Ends) -> bool:
    return not any(profiles[index].numeric for index in pair)


def _rival(profiles: list[Profile], fit: list[int], first: Ends) -> Ends | None:
    """Of the other pairs, the first that shares about as many names as any."""
    rivals = [pair for pair in combinations(fit, 2) if pair != first and not profiles[pair[0]].counts_rows]
    if first[1] in fit and profiles[first[1]].numeric:  # only a relation, in words, stands between the ends
        rivals = [pair for pair in rivals if pair[0] != first[0]]
    strengths = {pair: _kinship(profiles, pair).strength for pair in rivals}
    return next((pair for pair in rivals if strengths[pair] >= 0.75 * max(strengths.values())), None)


def _why_passed(profiles: list[Profile], first: Ends, rival: Ends) -> str | None:
    """A clear sign for the rival."""
    own, other = _kinship(profiles, first), _kinship(profiles, rival)
    odd, *more = (profiles[index] for index in first if index not in rival)
    if not own.shared and other.avoids_loops:
        plain = odd.numeric or len(odd.counts) <= 2 < len(profiles[rival[0]].counts)
        if (_are_words(profiles, rival) and (plain or not more)) or (odd.counts_rows and other.share > 0.5):
            return "it shares no name with the others"
    if other.clearly_avoids_loops and other.share > 2 * own.share and not own.clearly_avoids_loops:
        return "the others share far more names"
    return None


def _refuse_doubt(table: Table, profiles: list[Profile], first: Ends, rival: Ends) -> None:
    own, other = _kinship(profiles, first), _kinship(profiles, rival)
    odd, worded = profiles[next(index for index in first if index not in rival)], _are_words(profiles, rival)
    if not other.avoids_loops or len(table) < (5 if worded or odd.distinct else MANY_ROWS):
        return
    margin = 0.0 if own.shared == 0 or odd.counts_rows else 0.15 if odd.rising else 0.3
    likelier = other.share > max(own.share + margin, 0.3 * (not worded)) and not own.clearly_avoids_loops
    if likelier or (other.clearly_avoids_loops and not own.avoids_loops):
        raise InputError(
            f"{table.name}: the ends may be columns {_both(table, first)}, which come first, or columns "
            f"{_both(table, rival)}, which are more alike. Choose with {_flags(table, first)}, or with "
            f"{_flags(table, rival)}."
        )


def _instead(table: Table, ends: Ends, passed: int, reason: str) -> Ends:
    """Titles of their own need no warning."""
    if reason != "its title says so":
        notices.warning(
            f"{table.name}: column {table.title(passed)} is not taken for an end, since {reason}. "
            "--source-column and --target-column choose the ends."
        )
    return ends


def _both(table: Table, ends: Ends) -> str:
    return " and ".join(map(table.title, ends))


def _flags(table: Table, ends: Ends) -> str:
    return f"--source-column {table.title(ends[0])} --target-column {table.title(ends[1])}"
