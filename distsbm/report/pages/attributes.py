"""The section on how the blocks relate to the attributes of the vertices."""

from distsbm.analysis.attributes import known
from distsbm.report.attributes import Association
from distsbm.report.blocks import Blocks
from distsbm.report.content import HALF, WIDE, Column, Plot, Section, Table, on_axes
from distsbm.report.drawing.blocks import MOST_COUNTED_BLOCKS, MOST_VALUES, attribute
from distsbm.report.drawing.lettering import drawable
from distsbm.report.places import find_places
from distsbm.report.words import percent, quoted, short

_MOST_PLOTS = 3
_MOST_LISTED = 50
_WORTH_A_PLOT = 0.05


def attributes_section(blocks: Blocks, ranked: list[Association]) -> Section:
    if len(blocks) < 2:
        return Section("Attributes", [])
    if not len(blocks.network.attributes.columns):
        hint = (
            "No attributes were given. With --vertices FILE, the report shows how the blocks relate to them, "
            "and draws a map if they include latitude and longitude."
        )
        return Section("Attributes", [hint])
    if not ranked:
        return Section("Attributes", ["Every attribute is constant, or different for nearly every vertex."])
    places = find_places(blocks.network)
    unmapped = [each for each in ranked if not places or each.column not in places.columns]
    plotted = [each for each in unmapped if each.explained >= _WORTH_A_PLOT][:_MOST_PLOTS] or unmapped[:1]
    plots = [_plot(blocks, each, rank) for rank, each in enumerate(plotted, 1)]
    return Section("Attributes", [*plots, _table(ranked)])


def _plot(blocks: Blocks, found: Association, rank: int) -> Plot:
    caption = "The dot is a block's median; the bar spans its middle half, and the line its middle 90%."
    height = 3.0
    if found.categorical:
        rows = list(
            map(str, known(blocks.network.attributes[found.column]).value_counts().index[:MOST_VALUES])
        )
        height = 1.5 + 0.2 * len(rows)
        caption = "Each column is a block, shaded by the share of its vertices with each value."
        if len(blocks) <= MOST_COUNTED_BLOCKS:
            overlapping = ": those in this block alone + those also in another" * bool(blocks.shared.any())
            caption += f" Numbers count vertices{overlapping}."
        if not drawable(rows):
            caption += " Boxes stand for letters that no installed font has."
    draw = on_axes(attribute, blocks.result, column=found.column)
    size = WIDE[0] if len(blocks) > 4 else HALF[0], height
    return Plot(f"attribute_{rank}", f"{quoted(found.column)} by block", caption, draw, size)


def _table(ranked: list[Association]) -> Table:
    shown = ranked[:_MOST_LISTED]
    return Table(
        "How much of each attribute the blocks account for",
        "At 100%, a vertex's block tells its value; at 0%, it tells no more than a random block would. The "
        "blocks come from the edges alone."
        + f" These are the first {len(shown)} of {len(ranked):,} attributes."
        * (len(shown) < len(ranked)),
        [
            Column("Attribute", [short(each.column) for each in shown], numeric=False),
            Column("Read as", ["categories" if each.categorical else "amounts" for each in shown], False),
            Column("Accounted for", [percent(each.explained) for each in shown]),
        ],
    )
