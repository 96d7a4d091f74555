"""The report of a fit."""

from distsbm.readers.wording import counted
from distsbm.report.attributes import associations
from distsbm.report.blocks import Blocks
from distsbm.report.content import Page
from distsbm.report.pages.attributes import attributes_section
from distsbm.report.pages.partition import (
    attribute_in_words,
    blocks_section,
    edges_section,
    map_section,
    sizes_in_words,
)
from distsbm.report.pages.run import figures, search_section, settings_section
from distsbm.report.restarts import objective, scored, verdict
from distsbm.report.words import percent, span, term
from distsbm.results.fit import FitResult

_BATCH_CAPTION = (
    "Each dot is one chain. This method tries each number of blocks in turn, so the lowest dots trace how "
    "well each number fits. The star is the best."
)


def page(result: FitResult) -> Page:
    blocks = Blocks(result)
    ranked, batch = associations(blocks), result.summary.get("method") == "batch"
    found = [sizes_in_words(blocks) or _one_block(blocks), _relevance(result), attribute_in_words(ranked)]
    vertices = counted(len(blocks.labels), "vertex", "vertices")
    return Page(
        headline=f"{counted(result.n_blocks, 'block')} among {vertices}",
        finding=[*filter(None, [" ".join(filter(None, found)), *(_batch if batch else _restarts)(result)])],
        figures=figures(result),
        alerts=_at_bounds(result),
        sections=[
            map_section(blocks),
            blocks_section(blocks),
            edges_section(blocks),
            attributes_section(blocks, ranked),
            search_section(result, _BATCH_CAPTION * batch),
            settings_section(result),
        ],
    )


def _one_block(blocks: Blocks) -> str:
    result = blocks.result
    if len(blocks) > 1 or result.summary.get("max_blocks", 1) == 1 or not result.complete:
        return ""
    return "One block is a finding: no division that was tried explains the edges any better."


def _relevance(result: FitResult) -> str:
    if (relevant := result.blocks.get("relevant")) is None:
        return ""
    if relevant.all():
        return "Every vertex is relevant: none was set aside as noise."
    count = int((~relevant).sum())
    return (
        f"Set aside as irrelevant: {counted(count, 'vertex', 'vertices')} "
        f"({percent(count / len(relevant))}), whose edges follow no block."
    )


def _restarts(result: FitResult) -> list[str]:
    paragraphs = verdict(scored(result), objective(result), len(result.chains))
    if len(paragraphs) > 1 and result.summary.get("init"):
        paragraphs[0] += (
            " They all started from the partition that was given, which makes agreement likelier."
        )
    return paragraphs


def _batch(result: FitResult) -> list[str]:
    """Its chains differ in their number of blocks by design: compare those at the best number."""
    chains, name = scored(result), objective(result)
    if chains.empty:
        return []
    alike = chains[chains["n_blocks"] == chains["n_blocks"].iloc[0]]
    asked = result.summary.get("chains_per_count", len(alike))
    return [
        f"Each chain kept to its own number of blocks. They cover {span(chains['n_blocks'])}, and the lowest "
        f"{term(name)} is at {result.n_blocks:,}.",
        *verdict(alike, name, asked, f" with {counted(result.n_blocks, 'block')}"),
    ]


def _at_bounds(result: FitResult) -> list[str]:
    fewest, most = (result.summary.get(key) or result.n_blocks for key in ("min_blocks", "max_blocks"))
    if fewest < most == result.n_blocks < result.summary["n_vertices"]:
        return [f"{most:,} blocks is the most that was allowed, and more may fit better. Raise --max-blocks."]
    if 1 < fewest == result.n_blocks < most:
        return [
            f"{fewest:,} blocks is the fewest that was allowed, and fewer may fit better. Lower --min-blocks."
        ]
    return []
