"""The section on a fit's communities."""

import numpy as np

from distsbm.analysis.attributes import in_words
from distsbm.analysis.profiles import firsts, lists_by_block
from distsbm.report.attributes import vertex_names
from distsbm.report.blocks import Blocks
from distsbm.report.colours import distinct, in_hex
from distsbm.report.content import Column, Section, Swatch, Table
from distsbm.report.pages.run import MOST_ROWS
from distsbm.report.words import MISSING, fixed, percent, short

_MEMBERS = 4


def communities_section(blocks: Blocks) -> Section:
    """Left out where it would repeat the table of blocks, or have one row."""
    if not 1 < (count := blocks.result.n_communities) < np.count_nonzero(blocks.sizes):
        return Section("Communities", [])
    profiles, shown = blocks.community_profiles, min(count, MOST_ROWS)
    leading = profiles.leading(_MEMBERS)
    leading = leading[profiles.labels[leading] < shown]
    colours = in_hex(distinct(shown))
    columns = [
        Column("Community", [Swatch(str(each), colours[each]) for each in range(shown)], numeric=False),
        Column("Vertices", [*map(fixed, profiles.sizes[:shown])]),
        Column("Blocks", [*map(fixed, np.bincount(blocks.communities[blocks.sizes > 0])[:shown])]),
        Column("Inside", [*map(percent, profiles.flows.inside[:shown])]),
    ]
    if len(traits := firsts(profiles.traits, 1)):
        texts = lists_by_block(traits["block"], in_words(traits), count)[:shown]
        columns.append(
            Column("Set apart by", [short(each[0], 120) if each else MISSING for each in texts], False)
        )
    names = lists_by_block(profiles.labels[leading], vertex_names(blocks.network, leading), shown)
    columns.append(Column("Best-connected members", names, numeric=False))
    caption = (
        "A community is a set of blocks that link mostly to each other. “Inside” is the share of its edges' "
        "weight that stays in it. To see the matrices and maps of the communities, rebuild this report with "
        "--by communities."
    )
    caption += f" These are the first {MOST_ROWS:,}." * (count > MOST_ROWS)
    return Section("Communities", [Table("Communities and their members", caption, columns)])
