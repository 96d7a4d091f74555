"""Which column of an edge list holds the weights."""

import re

import numpy as np

from distsbm.common.wording import listed, shown
from distsbm.errors import InputError, notices
from distsbm.readers.columns import empty_cells, is_blank, is_text
from distsbm.readers.dialect import title_key, without_empty_end
from distsbm.readers.layouts.ends import MANY_ROWS, WEIGHED_COLUMNS, Ends
from distsbm.readers.layouts.evidence import Kinship, Profile, are_aliases
from distsbm.readers.layouts.header import konect_kind
from distsbm.readers.layouts.titles import WEIGHT_TITLES, may_be_weight, weight_likelihood
from distsbm.readers.options import BLANKS, FileOptions
from distsbm.readers.table import Table

_MANY_CLASSES = 100
_CODES = re.compile(r".*(code|fips|iso\d?)")


def weight_column(
    table: Table, profiles: list[Profile], others: list[int], ends: Ends, options: FileOptions
) -> int | None:
    """`others` are the columns that have no role yet."""
    if options.ignores_weights:
        return None
    if options.weight_column is not None:
        return table.choose(options.weight_column, "--weight-column")
    if table.header is None:
        return _untitled_weight(table, profiles, _after_the_ends(profiles, others, ends), ends)
    if (titled := _titled_weight(table, profiles, others)) is not None:
        return titled
    keys = list(map(title_key, table.header))
    stems = {found[1] for end in ends if (found := re.fullmatch("(.+)(code|id)", keys[end]))}
    possible = [
        index
        for index in others
        if may_be_weight(keys[index])
        and not _CODES.fullmatch(keys[index])
        and profiles[index].counts
        and keys[index] not in stems
    ]
    numeric = [index for index in possible if profiles[index].numeric]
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
        numeric.sort(key=lambda index: -_likelihood(profiles, index, ends))
        notices.warning(
            f"{table.name}: no column is titled weight, so each row counts once. --weight-column can choose "
            f"among {listed([table.header[index] for index in numeric])}."
        )
    return None


def _titled_weight(table: Table, profiles: list[Profile], others: list[int]) -> int | None:
    keys = {title_key(profiles[index].title): index for index in reversed(others)}
    order = (
        ["weight"]
        if "weight" in keys
        else [*WEIGHT_TITLES, *(key for key in keys if key.startswith("weight"))]
    )
    titled = [keys[key] for key in order if key in keys and may_be_weight(key)]
    blank = [index for index in titled if is_blank(table.columns[index])]
    for index in titled:
        if "weight" in keys and not (index in blank and is_text(table.columns[index])):
            return index
        if index not in blank and profiles[index].numeric:
            return index
    if blank := [index for index in blank if title_key(profiles[index].title) in WEIGHT_TITLES]:
        raise InputError(
            f"{table.name}: the weights are empty, in column {table.title(blank[0])}. If it holds formulas, "
            "open the workbook and save it again, which stores their values. To count each row once, use "
            "--weight-column none."
        )
    return None


def _likelihood(profiles: list[Profile], index: int, ends: Ends) -> int:
    """A weight varies, and belongs to the pair and not to one of its ends."""
    column = profiles[index]
    of_an_end = any(profiles[end].determines(column) for end in ends)
    unfit = of_an_end or len(column.counts) < 2 or column.times is not None or column.counts_rows
    return weight_likelihood(column.title or "") - 3 * unfit


def _after_the_ends(profiles: list[Profile], others: list[int], ends: Ends) -> list[int]:
    """Where each end is followed by its code, the target's is no weight."""
    later = [index for index in others if index > ends[1]]
    coded = ends[1] == ends[0] + 2 and all(
        end + 1 in others and are_aliases(profiles[end], profiles[end + 1]) for end in ends
    )
    return later[coded:]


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
    many, repeated = len(column.cells) >= MANY_ROWS, len(pairs) < len(column.cells)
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
        kin = [Kinship.of(first, profiles[index]) for index in (ends[1], *later[:WEIGHED_COLUMNS])]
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
