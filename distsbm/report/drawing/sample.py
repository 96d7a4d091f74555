"""The plots of a posterior sample, after McDaid et al. (2013), figures 3 and 4."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy import sparse

from distsbm.report.blocks import Blocks, of_kind
from distsbm.report.colours import MAIN, amounts
from distsbm.report.drawing.axes import block_ticks, chart, colour_bar, given_or_new, note, whole_numbers
from distsbm.report.drawing.matrices import outline_blocks, vertices_per_pixel
from distsbm.report.words import percent
from distsbm.results.base import Result
from distsbm.results.sample import SampleResult

_MOST_DRAWS = 1000


def n_blocks_posterior(result: Result, ax: Axes | None = None) -> Axes:
    """The posterior probability of each number of non-empty blocks."""
    posterior = of_kind(result, SampleResult).n_blocks_posterior
    ax = chart(ax, "Blocks", "Probability")
    bars = ax.bar(list(posterior), list(posterior.values()), color=MAIN)
    if max(posterior) - min(posterior) < 10:
        ax.bar_label(bars, [percent(share) for share in posterior.values()], padding=2, size=8)
    ax.set(xlim=(min(posterior) - 1.4, max(posterior) + 1.4), ylim=(0, 1.1 * max(posterior.values())))
    whole_numbers(ax.xaxis)
    ax.xaxis.grid(False)
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    return ax


def memberships(result: Result, ax: Axes | None = None) -> Axes:
    """The probability of each vertex (row) in each block (column). Above 480 vertices, rows are means."""
    blocks = Blocks(result)
    ax, matrix, size = given_or_new(ax), blocks.result.membership_matrix, len(blocks.labels)
    if not matrix.shape[1]:
        return note(ax, "There are no blocks.")
    order = np.lexsort((-blocks.result.blocks["probability"].to_numpy(), blocks.labels))
    rows = np.arange(size) // vertices_per_pixel(size)
    means = (sparse.csr_array((1 / np.bincount(rows)[rows], (rows, order))) @ matrix).toarray()
    extent = (-0.5, matrix.shape[1] - 0.5, size, 0)
    image = ax.imshow(
        means, amounts("Blues", 0), vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="nearest"
    )
    colour_bar(ax, image, "Probability")
    block_ticks(ax.xaxis, blocks.names[: matrix.shape[1]], 12)
    whole_numbers(ax.yaxis)
    ax.set(xlabel="Block", ylabel="Vertices, by block")
    return ax


def co_assignment(result: Result, ax: Axes | None = None) -> Axes:
    """The probability that two vertices share a block, for at most 480 evenly spaced ones."""
    draws, blocks = of_kind(result, SampleResult).arrays["draws"], Blocks(result)
    order = blocks.order[:: vertices_per_pixel(len(blocks.order))]
    draws = draws[:: -(-len(draws) // _MOST_DRAWS)][:, order]
    together = np.zeros((len(order), len(order)), np.int16)
    for draw in draws:
        together += draw[:, None] == draw
    ax, extent = given_or_new(ax), (0, len(order), len(order), 0)
    image = ax.imshow(
        together / len(draws), amounts("Blues", 0), vmin=0, vmax=1, extent=extent, interpolation="nearest"
    )
    colour_bar(ax, image, "Probability of one block")
    outline_blocks(ax, blocks, order)
    ax.set(xlabel="Block", ylabel="Block")
    return ax


def autocorrelation(result: Result, ax: Axes | None = None) -> Axes:
    """The autocorrelation of the number of blocks, by lag in iterations."""
    table = of_kind(result, SampleResult).tables["autocorrelation"].dropna()
    ax = chart(ax, "Lag, in iterations", "Autocorrelation")
    if len(table) < 2 or result.summary["autocorrelation_time"] is None:
        return note(ax, "The number of blocks did not change.")
    ax.axhline(0, color="0.4", linewidth=0.8)
    ax.plot(table["lag"], table["autocorrelation"], color=MAIN)
    ax.locator_params("x", nbins=5)
    return ax
