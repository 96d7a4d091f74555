"""What the plots share: their axes, ticks, colour bars and legends."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Affine2D, Affine2DBase, ScaledTranslation, blended_transform_factory

from distsbm.adjacency import Floats
from distsbm.report.blocks import Blocks
from distsbm.report.colours import INK, amounts, perceived, signed
from distsbm.report.drawing.lettering import write


def new_figure(size: tuple[float, float] | None = None) -> Figure:
    """A figure of pyplot's, so that a notebook shows it. Reports never come here."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def given_or_new(ax: Axes | None) -> Axes:
    return new_figure().add_subplot() if ax is None else ax


def chart(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """Open axes with a light grid."""
    ax = given_or_new(ax)
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.5", alpha=0.18, linewidth=0.6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_PlainNumbers())
    return ax


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def logarithmic(axis: Axis, linear_below: float | None = None) -> None:
    """A log scale with plain numbers. Call it after drawing."""
    scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    if linear_below is None:
        scale("log")
        axis.set_major_locator(_log_ticks(*axis.get_view_interval()))
    else:
        scale("symlog", linthresh=linear_below, linscale=0.5)
    axis.set_major_formatter(_PlainNumbers())
    axis.set_minor_locator(NullLocator())


def named_ticks(axis: Axis, names: Sequence[object], most: int = 32, step: int = 1) -> None:
    """Users' words, of at most so many letters, at 0, 1, 2 and so on."""
    axis.set_ticks(range(0, len(names), step))
    names = names[::step]
    labels = axis.set_ticklabels([""] * len(names))
    axis.set_ticklabels(
        [write(label, name, most).get_text() for label, name in zip(labels, names, strict=True)]
    )


def name_rows(ax: Axes, names: Sequence[object], most: int = 32) -> None:
    """Name the rows of a chart, from the top."""
    named_ticks(ax.yaxis, names, most)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.yaxis.grid(False)


def block_ticks(axis: Axis, names: Sequence[str], most: int = 16) -> None:
    """Blocks at 0, 1, 2 and so on: all of a few, or round ones of many."""
    steps = (step * 10**power for power in range(6) for step in (1, 2, 5))
    step = next(step for step in steps if len(names) <= most * step)
    axis.set_ticks(range(0, len(names), step), names[::step])


def scale_for(values: Floats) -> Normalize:
    """For positive values: logarithmic if they span more than a factor of twenty."""
    low, high = (values.min(), values.max()) if values.size else (1.0, 1.0)
    return LogNorm(low, high) if high > 20 * low else Normalize(0, high)


def weight_scale(values: Floats) -> tuple[Colormap, Normalize]:
    """For weights: red below 0 and blue above, if there are both. A few extreme ones do not set the range."""
    low, high = (
        np.quantile(values, (0.005, 0.995) if values.size > 1000 else (0, 1)) if values.size else (1, 1)
    )
    if low < 0:
        reach = max(-low, high)
        return signed(), Normalize(-reach, reach)
    return amounts(), LogNorm(low, high) if high > 20 * low > 0 else Normalize(low * (low < high), high or 1)


def colour_bar(ax: Axes, shown: ScalarMappable, label: str, numbers: Formatter | None = None) -> None:
    """Beside the axes, and as tall as they turn out."""
    points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans
    right_edge = ScaledTranslation(1, 0, cast(Affine2DBase, ax.transAxes))
    beside = blended_transform_factory(points + right_edge, ax.transAxes)
    bar = ax.figure.colorbar(shown, cax=ax.inset_axes((7, 0, 8, 1), transform=beside), label=label)
    if isinstance(shown.norm, LogNorm):
        bar.locator = _log_ticks(*bar.ax.get_ylim())
    bar.formatter = numbers or _PlainNumbers()
    bar.minorticks_off()


def fill_cells(ax: Axes, image: AxesImage, texts: Iterable[Iterable[str]], size: float = 8) -> None:
    """Write into the cells of an image, in white where they are dark."""
    colours = np.asarray(image.to_rgba(np.ma.asarray(image.get_array())))[..., :3]
    dark = perceived(colours)[..., 0] < 0.66
    for row, cells in enumerate(texts):
        for column, text in enumerate(cells):
            if text:
                colour = "white" if dark[row, column] else INK
                ax.text(column, row, text, ha="center", va="center", size=size, color=colour, in_layout=False)


def legend(
    ax: Axes, entries: Sequence[tuple[Artist, object]], title: str | None = None, **place: Any
) -> None:
    """Of users' words. It stands to the right of the axes unless `place` says otherwise."""
    place = place or {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    box = ax.legend([mark for mark, _ in entries], ["-"] * len(entries), title=title, frameon=False, **place)
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        write(text, name)


def block_legend(ax: Axes, blocks: Blocks, shown: Iterable[int]) -> None:
    swatches = blocks.swatches
    legend(ax, [(Patch(color=swatches[block].colour), swatches[block].text) for block in shown], "Block")


def note(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


class _PlainNumbers(Formatter):
    """Thousands separators and no offset. Evenly spaced ticks get equally many decimals."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:z,.12g}" if abs(x) >= 1 else f"{round(x, 15):z.6g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        texts = [self(value) for value in values]
        if (
            len(values) < 3
            or "e" in "".join(texts)
            or not np.allclose(np.diff(values), values[1] - values[0])
        ):
            return texts
        decimals = max(len(text.partition(".")[2]) for text in texts)
        return [f"{value:z,.{decimals}f}" for value in values]


def _log_ticks(low: float, high: float) -> LogLocator:
    return LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,), numticks=8)
