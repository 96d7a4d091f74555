"""The sections of every result that puts vertices in blocks."""

import numpy as np
import pandas as pd

from distsbm.analysis.profiles import firsts
from distsbm.common.wording import counted
from distsbm.report.attributes import Association, vertex_names
from distsbm.report.blocks import FEW_BLOCKS, Blocks
from distsbm.report.colours import DISTINCT
from distsbm.report.content import HALF, WIDE, Column, Plot, Section, Swatch, Table, on_axes
from distsbm.report.drawing.blocks import block_sizes
from distsbm.report.drawing.layout import network
from distsbm.report.drawing.maps import MOST_DOTS, layer_maps, panels, panels_size
from distsbm.report.drawing.matrices import adjacency, vertices_per_pixel
from distsbm.report.drawing.rates import rates
from distsbm.report.pages.run import MOST_ROWS
from distsbm.report.places import Places, degrees, find_places
from distsbm.report.words import MISSING, fixed, joined, percent, quoted, rough, short
from distsbm.results.fit import FitResult
from distsbm.results.partition import PartitionResult

SQUARE = (HALF[0], 4.0)
_MOST_DRAWN = 400
_MEMBERS = 4
_MOST_IN_KEY = 10_000
_CLEAR_ATTRIBUTE = 0.3


def sizes_in_words(blocks: Blocks) -> str:
    noun = "relevant block" if blocks.irrelevant.any() else "block"
    sizes = np.sort(blocks.sizes[: blocks.n_blocks][~blocks.irrelevant[: blocks.n_blocks]])[::-1]
    sizes = sizes[sizes > 0] if "pinned" in blocks.result.blocks else sizes
    if len(sizes) < 2:
        return ""
    if sizes[0] == sizes[-1]:
        return f"Each {noun} holds {counted(sizes[0], 'vertex', 'vertices')}."
    if len(sizes) <= 5:
        return f"The {noun}s hold {joined([f'{size:,}' for size in sizes])} vertices."
    share = percent(sizes[0] / len(blocks.labels))
    return f"The largest {noun} holds {sizes[0]:,} vertices ({share}), and the smallest {sizes[-1]:,}."


def attribute_in_words(ranked: list[Association]) -> str:
    if not ranked or ranked[0].explained < _CLEAR_ATTRIBUTE:
        return ""
    best = ranked[0]
    return f"The blocks account for {percent(best.explained)} of the variation in {quoted(best.column)}."


def blocks_section(blocks: Blocks, *more: Plot | Table) -> Section:
    parts: list[Plot | Table] = []
    size = (WIDE[0], 6.0) if blocks.shared.any() and len(blocks.labels) > 60 else (HALF[0], 3.8)
    if blocks.network.n_vertices <= _MOST_DRAWN:
        pies = " A pie is a vertex in several blocks." * bool(blocks.shared.any())
        caption = f"Each block is drawn together, and better-connected vertices are larger.{pies}"
        parts.append(Plot("network", "The network", caption, on_axes(network, blocks.result), size))
    elif not more:
        size = (WIDE[0], 2.6)
    if len(blocks) > 1 and not more:
        caption = (
            "A block is a set of vertices that connect alike. Blocks are numbered from 0, the largest first."
        )
        parts.append(Plot("block_sizes", "Block sizes", caption, on_axes(block_sizes, blocks.result), size))
    return Section("Blocks", [*parts, *more, _blocks_table(blocks)])


def edges_section(blocks: Blocks, between: Plot | None = None) -> Section:
    """`between` stands in for the plot of rates."""
    result, size, by = blocks.result, len(blocks.labels), "group, block" if len(blocks.levels) else "block"
    caption = f"Rows and columns are the vertices, by {by} and then by degree. {_pixels(size)}"
    caption += " A vertex in several blocks stands in the likeliest, or else the smallest." * bool(
        blocks.shared.any()
    )
    graph, title = blocks.network, "Adjacency matrix"
    if graph.side is not None:
        title, (rows, columns) = "Incidence matrix", map(quoted, graph.side_names)
        caption = f"The side {rows} runs down and {columns} across, by {by} and then by degree."
        caption += " A mark is the mean of several pairs." * (
            vertices_per_pixel(int(np.bincount(graph.side).max())) > 1
        )
    caption += " It shows all layers together." * bool(graph.layers)
    caption += " Unobserved pairs are grey." * (graph.unobserved is not None)
    parts = [Plot("adjacency", title, caption, on_axes(adjacency, result), SQUARE)]
    if first := _first_small_block(blocks):
        rest = int(np.count_nonzero(blocks.labels >= first))
        caption = (
            f"The last corner of the matrix: the {rest:,} vertices from block {first} on. {_pixels(rest)}"
        )
        draw = on_axes(adjacency, result, first_block=first)
        parts.append(Plot("adjacency_excerpt", "The smaller blocks, enlarged", caption, draw, SQUARE))
    if (
        between is None
        and blocks.n_blocks > 1
        and "rates" in result.tables
        and not graph.layers
        and not _all_joined(result)
    ):
        caption = (
            "How strongly each block is joined to each. A dark diagonal means blocks that keep to "
            "themselves, and a dark row a block of hubs. White means no edge."
        )
        if graph.side is not None:
            caption = (
                "How strongly each block of one side is joined to each of the other. White means no edge."
            )
        between = Plot(
            "rates", "Rates between blocks", caption, on_axes(rates, result), (6.2, 5.2) if first else SQUARE
        )
    return Section("Edges", [*parts, *filter(None, [between])])


def map_section(blocks: Blocks) -> Section:
    if (places := find_places(blocks.network)) is None:
        return Section("Map", [])
    what = "square is a cell" if places.cell else "dot is a vertex"
    notes = " Very large blocks are pale." * bool(blocks.pale.any())
    notes += " Each panel is a depth layer." * (len(places.layers) > 1)
    if lost := len(blocks.labels) - len(places.placed):
        notes += f" Left out: {counted(lost, 'vertex', 'vertices')} without a valid latitude and longitude."
    if places.cell is None and len(places.placed) > MOST_DOTS:
        notes += f" A random sample of {MOST_DOTS:,} vertices is shown."
    many = len(blocks) > FEW_BLOCKS
    notes += " Among so many blocks, some colours come close or repeat." * (len(blocks) > DISTINCT)
    notes += f" The key has the first {_MOST_IN_KEY:,} blocks." * (len(blocks) > _MOST_IN_KEY)
    by_block = Plot(
        "map",
        "By block",
        f"Each {what}, in its block's colour.{notes}",
        lambda figure: layer_maps(blocks.result, panels(figure, places)),
        panels_size(places),
        key=blocks.swatches[:_MOST_IN_KEY] if many else (),
    )
    by_degree = Plot(
        "map_degree",
        "By how well connected each block is",
        "The same blocks, shaded by the mean degree of their vertices. Blocks of hubs are dark red.",
        lambda figure: layer_maps(blocks.result, panels(figure, places), colour="degree"),
        panels_size(places),
    )
    return Section("Map", [by_block, *[by_degree] * many])


def _blocks_table(blocks: Blocks) -> Table:
    graph, shown = blocks.network, slice(MOST_ROWS)
    members = blocks.best_connected(_MEMBERS)[shown]
    names = iter(vertex_names(graph, np.concatenate(members)))
    columns = [
        Column("Block", blocks.swatches[shown], numeric=False),
        Column("Vertices", [f"{size:,}" for size in blocks.sizes[shown]]),
        Column("Mean degree", [fixed(degree, 1) for degree in blocks.mean_degrees[shown]]),
    ]
    for level, groups in reversed(list(enumerate(blocks.levels, 1))):
        columns.insert(
            1, Column(f"Level {level}", [MISSING if each < 0 else str(each) for each in groups[shown]])
        )
    if isinstance(blocks.result, FitResult) and len(blocks) > 1:
        columns.insert(
            1, Column("Community", [MISSING if each < 0 else str(each) for each in blocks.communities[shown]])
        )
    if "support" in blocks.result.blocks and len(blocks) > 1:
        means = blocks.result.blocks.groupby("block")["support"].mean().reindex(range(len(blocks)))
        columns.append(Column("Support", [fixed(mean, 2) for mean in means[shown]]))
    if graph.side is not None:
        side = np.zeros(len(blocks), int)
        side[blocks.labels] = graph.side
        columns.insert(1, Column("Side", [short(graph.side_names[each], 30) for each in side[shown]], False))
    if "label" in blocks.result.blocks:
        labels = blocks.result.blocks.groupby("block")["label"].first()
        columns.insert(
            1,
            Column("Label", [MISSING if pd.isna(each) else short(each, 30) for each in labels[shown]], False),
        )
    caption = "A vertex's degree is " + (
        "the summed weight of its edges" if graph.weighted and graph.has_counts else "its number of edges"
    )
    caption += ", in and out." if graph.directed else "."
    if len(blocks) > 1 and not blocks.shared.any():
        columns += _partners(blocks)[graph.side is not None :]
        caption += " “Inside” is the share of its edges' weight that stays in a block." * (graph.side is None)
        caption += " The main partner is the block with the highest observed over expected weight."
    if (places := find_places(graph)) is not None:
        columns.append(Column("Middle", _middles(blocks, places)[shown]))
        caption += " “Middle” is the median place."
    columns.append(Column("Best-connected members", [[next(names) for _ in each] for each in members], False))
    first = f" These are the first {MOST_ROWS:,} blocks." * (len(blocks) > MOST_ROWS)
    return Table("Blocks and their members", f"{caption}{first} blocks.csv lists every vertex.", columns)


def _partners(blocks: Blocks) -> list[Column]:
    profiles, swatches = blocks.result.profiles, blocks.swatches
    partners, texts = firsts(profiles.partners, 1), [MISSING] * min(len(blocks), MOST_ROWS)
    best: list[str | Swatch] = list(texts)
    for block, partner, ratio in partners.loc[
        partners["block"] < MOST_ROWS, ["block", "partner", "ratio"]
    ].itertuples(index=False):
        best[block], texts[block] = swatches[partner], f"{rough(ratio)}\N{MULTIPLICATION SIGN}"
    return [
        Column("Inside", [*map(percent, profiles.flows.inside[:MOST_ROWS])]),
        Column("Main partner", best, False),
        Column("Over expected", texts),
    ]


def _middles(blocks: Blocks, places: Places) -> list[str]:
    spots = pd.DataFrame({"north": places.latitude, "east": places.longitude}).take(blocks.vertices)
    middles = spots.groupby(blocks.holders).median().reindex(range(len(blocks)))
    return [
        MISSING if np.isnan(north) else f"{degrees('NS', north, '.2f')} {degrees('EW', east, '.2f')}"
        for north, east in middles.to_numpy()
    ]


def _all_joined(result: PartitionResult) -> bool:
    """Whether the rates only say that every observed pair has an edge."""
    graph = result.network
    known = graph.n_pairs - (graph.unobserved.size if graph.unobserved else 0)
    return "mean_weight" in result.tables["rates"] and graph.n_edges == known


def _pixels(n_vertices: int) -> str:
    step = vertices_per_pixel(n_vertices)
    return (
        "Each mark is an edge."
        if step == 1
        else f"Each mark is the mean of {step:,} rows by {step:,} columns."
    )


def _first_small_block(blocks: Blocks) -> int:
    """Where an excerpt should start if most blocks are too small to see in the whole matrix, else 0."""
    sizes = np.bincount(blocks.labels)
    first = int(np.searchsorted(np.cumsum(sizes), 0.78 * sizes.sum())) + 1
    return first if blocks.network.side is None and len(sizes) > FEW_BLOCKS and first <= len(sizes) / 3 else 0
