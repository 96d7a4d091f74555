"""The report of overlapping blocks."""

from dataclasses import replace

from distsbm.common.wording import counted
from distsbm.report.attributes import associations, vertex_names
from distsbm.report.blocks import Blocks
from distsbm.report.content import HALF, Column, Page, Plot, Section, Table, on_axes
from distsbm.report.drawing.overlap import MOST_COMBINATIONS, combinations, criterion, effects
from distsbm.report.pages.attributes import attributes_section
from distsbm.report.pages.partition import SQUARE, blocks_section, edges_section, map_section, sizes_in_words
from distsbm.report.pages.run import figures, search_section, settings_section
from distsbm.report.restarts import verdict
from distsbm.report.words import fixed, span
from distsbm.results.overlap import OverlapResult

_MOST_OVERLAPS = 100


def page(result: OverlapResult) -> Page:
    blocks, summary, count = Blocks(result), result.summary, result.n_blocks
    noun = "overlapping block" if summary["n_overlaps"] else "block"
    at_most = summary["min_blocks"] < count == summary["max_blocks"]
    common = f" These are the {MOST_COMBINATIONS} commonest." * (len(result.combinations) > MOST_COMBINATIONS)
    sets = Plot(
        "combinations",
        "Sets of blocks",
        f"How many vertices are in exactly these blocks.{common}",
        on_axes(combinations, result),
        (HALF[0], 3.8),
    )
    between = Plot(
        "effects",
        "Effects of the blocks",
        "An edge's log-odds are the sum of the cells for the blocks of its two ends. Every vertex is in "
        "“all”. Red makes an edge likelier.",
        on_axes(effects, result),
        SQUARE,
    )
    return Page(
        headline=f"{counted(count, noun)} among {len(blocks.labels):,} vertices",
        finding=[
            _found(result, blocks),
            *_hubs_in_no_block(blocks),
            *(verdict(result, "n_blocks") if count else []),
        ],
        alerts=[f"{count} blocks is the most that was tried, and more may fit better. Raise --max-blocks."]
        * at_most,
        figures=figures(result) | {"IL_osbm": fixed(result.il_osbm, 1)},
        sections=[
            map_section(blocks),
            blocks_section(blocks, sets),
            Section("Overlaps", [_overlaps(result, blocks)] if summary["n_overlaps"] else []),
            edges_section(blocks, between),
            attributes_section(blocks, associations(blocks)),
            _chains_section(result),
            settings_section(result),
        ],
    )


def _hubs_in_no_block(blocks: Blocks) -> list[str]:
    outside = blocks.labels == blocks.n_blocks
    if (
        not outside.any()
        or outside.all()
        or blocks.degrees[outside].mean() <= blocks.degrees[~outside].mean()
    ):
        return []
    return [
        "The vertices in no block are better connected than the rest, so they are bridges and not outliers. "
        "A vertex that links alike to every block is described as well by belonging to none as to all, and "
        "the model takes the choice that costs less."
    ]


def _found(result: OverlapResult, blocks: Blocks) -> str:
    size, several, none = len(blocks.labels), result.summary["n_overlaps"], result.summary["n_outliers"]
    if result.n_blocks:
        return (
            f"Of the {size:,} vertices, {size - several - none:,} are in one block, {several:,} in several "
            f"and {none:,} in none. {sizes_in_words(blocks)}"
        )
    if result.complete:
        return "No block explains the edges better than chance: to this model the network is a random graph."
    return "No block has been found yet."


def _overlaps(result: OverlapResult, blocks: Blocks) -> Table:
    shared = blocks.shared.nonzero()[0]
    shown = shared[(-blocks.degrees[shared]).argsort(kind="stable")[:_MOST_OVERLAPS]]
    return Table(
        "Vertices in several blocks",
        f"The {f'{len(shown)} ' * (len(shown) < len(shared))}best connected first. blocks.csv lists every "
        "vertex.",
        [
            Column("Vertex", vertex_names(blocks.network, shown), numeric=False),
            Column(
                "Blocks", [held.replace(" ", " + ") for held in result.blocks["blocks"].iloc[shown]], False
            ),
            Column("Degree", [fixed(degree) for degree in blocks.degrees[shown]]),
        ],
    )


def _chains_section(result: OverlapResult) -> Section:
    """The criterion takes the place of the chains' ends, of which it shows the best."""
    section = search_section(result)
    choice = Plot(
        "criterion",
        "How many blocks",
        f"The best IL_osbm for {span(result.criterion['n_blocks'])} blocks. It is minus the free energy, so "
        "higher is better.",
        on_axes(criterion, result),
    )
    kept = [part for part in section.parts if not (isinstance(part, Plot) and part.name == "spread")]
    return replace(section, parts=[choice, *kept])
