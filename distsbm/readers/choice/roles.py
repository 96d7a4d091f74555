"""Which columns of an edge list are its ends, its weight and its layer."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from distsbm.common.wording import listed, shown
from distsbm.errors import InputError, notices
from distsbm.network import MAX_LAYERS
from distsbm.readers.choice.evidence import Kinship, Profile
from distsbm.readers.choice.header import konect_kind
from distsbm.readers.choice.titles import (
    DIRECTION_TITLES,
    WEIGHT_TITLES,
    are_two_modes,
    end_columns,
    may_be_weight,
    names_relations,
    names_times,
    numbered_ends,
)
from distsbm.readers.columns import empty_cells, is_blank, is_text
from distsbm.readers.layout import title_key, without_empty_end
from distsbm.readers.options import BLANKS, FileOptions
from distsbm.readers.table import Table

Ends = tuple[int, int]

_ASIDES = (*WEIGHT_TITLES[:3], "", "unnamed0", "time", "timestamp", "date")
_WEIGHED_COLUMNS, _NAMED_COLUMNS = 8, 6
_MANY_ROWS, _MANY_CLASSES = 8, 100


class Roles(NamedTuple):
    """Positions of columns, and a line that explains them."""

    ends: Ends
    weight: int | None
    layer: int | None
    explanation: str


def choose_roles(table: Table, options: FileOptions) -> Roles:
    """For a table whose header is settled."""
    layer = None if options.layer_column is None else table.choose(options.layer_column, "--layer-column")
    profiles = _profiles(table)
    ends = find_ends(table, options, layer, profiles)
    others = [index for index in range(len(profiles)) if index not in (*ends, layer)]
    weight = _weight_column(table, profiles, others, ends, options)
    words = [f"took the ends from columns {table.title(ends[0])} and {table.title(ends[1])}"]
    words += [
        f"the {role} from column {table.title(index)}"
        for role, index in (("weights", weight), ("layers", layer))
        if index is not None
    ]
    direction = table.find(DIRECTION_TITLES)
    stated = direction is not None and {*map(str.lower, profiles[direction].counts)} <= {
        "directed",
        "undirected",
        "mutual",
        "true",
        "false",
    }
    if ignored := [index for index in others if index != weight and not (stated and index == direction)]:
        more = f" and {len(ignored) - _NAMED_COLUMNS:,} more" * (len(ignored) > _NAMED_COLUMNS)
        words.append(f"and ignored {', '.join(map(table.title, ignored[:_NAMED_COLUMNS]))}{more}")
    layers = [
        index
        for index in ignored[:_WEIGHED_COLUMNS]
        if layer is None and _may_be_layers(profiles[index], index < ends[1])
    ]
    hint = f" (--layer-column {table.title(layers[0])} would keep its values apart)" if layers else ""
    return Roles(ends, weight, layer, ", ".join(words) + hint)


def find_ends(
    table: Table, options: FileOptions, layer: int | None = None, profiles: list[Profile] | None = None
) -> Ends:
    """The columns that the options name; else those that the titles do; else those that the cells suggest."""
    if not len(table):
        raise InputError(f"{table.name} has a header but no edges.")
    if len(table.columns) < 2 + (layer is not None):
        raise InputError(
            f"{table.where(0)}: an edge needs a source and a target, but the row has "
            f"{'one field' if layer is None else 'no two fields beside its layer'} ({listed(table.row(0))})."
            + (" Use --separator if it has more." if table.separator else "")
        )
    header, given = (
        table.header or [],
        {"--source-column": options.source_column, "--target-column": options.target_column},
    )
    source, target = (
        None if wanted is None else table.choose(wanted, option) for option, wanted in given.items()
    )
    weight = (
        None
        if options.weight_column is None or options.ignores_weights
        else table.choose(options.weight_column, "--weight-column")
    )
    columns = [index for index in range(len(table.columns)) if index != layer]
    likely = [
        index
        for index in columns
        if index != weight and (not header or title_key(header[index]) not in _ASIDES)
    ]
    titled = end_columns(header) or numbered_ends(header)
    open_choice = source is None and target is None
    if titled is None and open_choice and len(likely) > 2 and not konect_kind(table):
        titled = _weighed_ends(
            table, profiles or _profiles(table), likely[:_WEIGHED_COLUMNS], bool(options.bipartite)
        )
    guess = [index for index in (*(titled or ()), *likely, *columns) if index != layer]
    if source is None:
        source = next(index for index in guess if index != target)
    if target is None:
        target = next(index for index in (guess[1:] if end_columns(header) else guess) if index != source)
    if source == target:
        raise InputError(f"The source and the target are both column {table.title(source)}.")
    if layer is not None and layer in (source, target):
        raise InputError(f"Column {table.title(layer)} cannot be both the layer and an end.")
    return source, target


def _profiles(table: Table) -> list[Profile]:
    return [Profile(table, index) for index in range(len(table.columns))]


def _weighed_ends(table: Table, profiles: list[Profile], columns: list[int], two_mode: bool) -> Ends:
    """The first two columns, unless there are signs against one of them or clearly for another pair.

    The ends of a one-mode network draw on the same names, and are seldom equal in a row.
    """
    first, header = (columns[0], columns[1]), table.header or [""] * len(profiles)
    if modes := [
        pair for pair in combinations(columns, 2) if are_two_modes(header[pair[0]], header[pair[1]])
    ]:
        return modes[0]
    columns = [
        index for index in columns if index in columns[:2] or not empty_cells(table.columns[index]).any()
    ]
    kin = {pair: Kinship.of(profiles[pair[0]], profiles[pair[1]]) for pair in combinations(columns, 2)}
    fit = [index for index in columns if not profiles[index].why_no_end]
    rivals = [pair for pair in combinations(fit, 2) if pair != first and not profiles[pair[0]].counts_rows]
    if first[1] in fit and profiles[first[1]].numeric:  # only a relation, in words, stands between the ends
        rivals = [pair for pair in rivals if pair[0] != first[0]]
    most = max((kin[pair].strength for pair in rivals), default=0)
    rival = next((pair for pair in rivals if kin[pair].strength >= 0.75 * most), None)
    if rival is None:
        return first if len(fit) != 2 or kin[first].shared else (fit[0], fit[1])
    own, other, dropped = kin[first], kin[rival], [index for index in first if index not in rival]
    if barred := [index for index in dropped if index not in fit]:
        if own.shared == 0 or other.share > own.share:
            rest = _weighed_ends(table, profiles, fit, two_mode) if len(fit) > 2 else rival
            return _instead(table, rest, barred[0], profiles[barred[0]].why_no_end or "")
        return first
    if two_mode and not profiles[dropped[0]].counts_rows:
        return first
    if two_mode or other.shared == 0:
        if (
            own.shared == 0
            and profiles[first[0]].counts_rows
            and not any(profiles[index].numeric for index in rival)
        ):
            return _instead(table, rival, dropped[0], "it numbers the rows")
        return first
    odd = profiles[dropped[0]]
    worded = not any(profiles[index].numeric for index in rival)
    plain = (
        odd.counts_rows or (odd.numeric and worded) or len(odd.counts) <= 2 < len(profiles[rival[0]].counts)
    )
    if (
        own.shared == 0
        and other.avoids_loops
        and (worded or (odd.counts_rows and other.share > 0.5))
        and (plain or len(dropped) == 1)
    ):
        return _instead(table, rival, dropped[0], "it shares no name with the others")
    if other.clearly_avoids_loops and other.share > 2 * own.share and not own.clearly_avoids_loops:
        return _instead(table, rival, dropped[0], "the others share far more names")
    margin = 0.0 if own.shared == 0 or odd.counts_rows else 0.15 if odd.rising else 0.3
    likelier = other.share > max(own.share + margin, 0.3 * (not worded)) and not own.clearly_avoids_loops
    if (
        other.avoids_loops
        and len(table) >= (5 if worded or odd.distinct else _MANY_ROWS)
        and (likelier or (other.clearly_avoids_loops and not own.avoids_loops))
    ):
        raise InputError(
            f"{table.name}: the ends may be columns {_both(table, first)}, which come first, or columns "
            f"{_both(table, rival)}, which are more alike. Choose with {_flags(table, first)}, or with "
            f"{_flags(table, rival)}."
        )
    return first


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


def _may_be_layers(column: Profile, leads: bool) -> bool:
    titled = column.title is not None and (names_relations(column.title) or names_times(column.title))
    repeats = 1 < len(column.counts) <= min(MAX_LAYERS, 0.7 * len(column.cells))
    return repeats and (titled or column.times == "years" or (leads and not column.numeric))


def _weight_column(
    table: Table, profiles: list[Profile], others: list[int], ends: Ends, options: FileOptions
) -> int | None:
    if options.ignores_weights:
        return None
    if options.weight_column is not None:
        return table.choose(options.weight_column, "--weight-column")
    if table.header is None:
        return _untitled_weight(table, profiles, [index for index in others if index > ends[1]], ends)
    keys = {title_key(table.header[index]): index for index in reversed(others)}
    if "weight" in keys:
        if is_text(column := table.columns[keys["weight"]]) and is_blank(column):
            raise InputError(
                f"{table.name}: the column {table.title(keys['weight'])} is empty. If it holds formulas, "
                "open the workbook and save it again, which stores their values. To count each row once, use "
                "--weight-column none."
            )
        return keys["weight"]
    possible = [
        index for index in others if may_be_weight(table.header[index]) and not is_blank(table.columns[index])
    ]
    numeric = [index for index in possible if profiles[index].numeric]
    for key in (*WEIGHT_TITLES, *(key for key in keys if key.startswith("weight"))):
        if keys.get(key) in numeric:
            return keys[key]
    if len(numeric) == len(possible) == 1:
        if cause := _why_no_weight(profiles, numeric[0], ends):
            _ignore(table, numeric[0], cause)
            return None
        notices.warning(
            f"{table.name}: taking column {table.title(numeric[0])} as the weight. To ignore it, use "
            "--weight-column none."
        )
        return numeric[0]
    if numeric:
        notices.warning(
            f"{table.name}: no column is titled weight, so each row counts once. --weight-column can choose "
            f"among {listed([table.header[index] for index in numeric])}."
        )
    return None


def _untitled_weight(table: Table, profiles: list[Profile], later: list[int], ends: Ends) -> int | None:
    """The column after the ends; if that is no weight, the only later one that can be."""
    if not later:
        return None
    if table.separator == BLANKS or len(later) > 1 or not profiles[later[0]].numeric:
        _refuse_ragged_rows(table, later[-1])
    if konect_kind(table) and profiles[later[0]].numeric:
        return later[0]
    _refuse_further_ends(table, profiles, ends, later)
    if ends != (0, 1) and len(later) > 1 and _are_classes(profiles[later[0]], profiles[later[1]]):
        _ignore(table, later[0], "pairs with the next as the ends' classes do")
        return None
    if (cause := _why_no_weight(profiles, later[0], ends)) is None:
        return later[0]
    possible = [index for index in later[1:] if not _why_no_weight(profiles, index, ends)]
    if len(possible) != 1:
        _ignore(table, later[0], cause)
        return None
    notices.warning(
        f"{table.name}: taking column {possible[0] + 1} as the weight, since column {later[0] + 1} {cause}. "
        "To ignore it, use --weight-column none."
    )
    return possible[0]


def _why_no_weight(profiles: list[Profile], index: int, ends: Ends) -> str | None:
    """A list that is sorted by weight has each pair once, and many ties; one in order of time need not."""
    column = profiles[index]
    if not column.numeric:
        return "holds no numbers"
    if column.times and len(column.cells) > 2:
        return f"looks like {column.times}"
    if not column.rising or column.values is None:
        return None
    pairs = set(zip(profiles[ends[0]].cells, profiles[ends[1]].cells, strict=True))
    many, repeated = len(column.cells) >= _MANY_ROWS, len(pairs) < len(column.cells)
    spread = column.whole_numbers and 2 * len(column.counts) > len(column.cells)
    from_zero = column.values[0] == 0 and column.values[-1] > 10 * len(column.cells)
    if from_zero or (many and (spread or column.ticks or (repeated and len(column.counts) > 2))):
        return "only rises, as times and row numbers do"
    return None


def _are_classes(one: Profile, two: Profile) -> bool:
    return (
        one.numeric and two.numeric and Kinship.of(one, two).share >= 0.5 and len(one.counts) <= _MANY_CLASSES
    )


def _ignore(table: Table, index: int, cause: str) -> None:
    notices.warning(
        f"{table.name}: ignoring column {table.title(index)}, which {cause}, so each row counts once. "
        "--source-column, --target-column and --weight-column choose the columns."
    )


def _refuse_further_ends(table: Table, profiles: list[Profile], ends: Ends, later: list[int]) -> None:
    """Each vertex once, followed by as many neighbours, looks like an edge list with more columns."""
    first = profiles[ends[0]]
    if first.distinct and len(table) >= 5 and (len(later) > 1 or not profiles[later[0]].numeric):
        kin = [Kinship.of(first, profiles[index]) for index in (ends[1], *later[:_WEIGHED_COLUMNS])]
        if all(each.loops == 0 and each.share > (0.35 if len(table) <= 5_000 else 0) for each in kin):
            raise InputError(
                f"{table.name}: each row has a name of its own, such as {shown(first.cells[0])}, and then "
                f"{len(later) + 1} more of those names. For lists of neighbours, use --input-format adjlist; "
                "for an edge list, --weight-column with a column or none."
            )


def _refuse_ragged_rows(table: Table, last: int) -> None:
    """Without a header, rows of several lengths are names with separators in them, or lists of neighbours."""
    short = empty_cells(table.columns[last])
    if short.any() and not konect_kind(table):
        row = int(np.argmax(short if 2 * short.sum() <= len(short) else ~short))
        cells = without_empty_end(table.row(row))
        raise InputError(
            f"{table.where(row)}: the row has {len(cells)} fields ({listed(cells)}), unlike the others. Put "
            "quotes around names that hold the separator; or use --weight-column none to read two columns, "
            "or --input-format adjlist for lists of neighbours."
        )
