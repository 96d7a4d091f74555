"""The parts of a report. All their text is plain: the template escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

WIDE, HALF = (9.6, 4.2), (4.8, 3.5)
"""Sizes in inches. A wide plot fills the page, and two halves stand side by side."""


class Swatch(NamedTuple):
    """A block's name beside its colour."""

    text: str
    colour: str


@dataclass(frozen=True)
class Plot:
    """`draw` fills an empty figure. `name` is unique in the page, and names the image in MLflow."""

    name: str
    title: str
    caption: str
    draw: Callable[[Figure], object]
    size: tuple[float, float] = HALF
    key: Sequence[Swatch] = ()

    @property
    def wide(self) -> bool:
        return self.size[0] > HALF[0]


class Column(NamedTuple):
    """A cell is text, a `Swatch`, or a list of names."""

    title: str
    cells: Sequence[Any]
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    columns: Sequence[Column]
    folded: bool = False
    wide: bool = True

    @property
    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Explorer:
    """`data` is JSON that is safe inside a script element."""

    data: str


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Plot | Table | Explorer]


@dataclass(frozen=True)
class Page:
    """`finding` and `alerts` are paragraphs. `figures` are the few numbers that stand under them."""

    headline: str
    finding: Sequence[str]
    sections: Sequence[Section]
    figures: dict[str, str] = field(default_factory=dict)
    alerts: Sequence[str] = ()


def on_axes(plot: Callable[..., object], result: object, **options: Any) -> Callable[[Figure], object]:
    """A function of `distsbm.plots` as the `draw` of a `Plot`."""
    return lambda figure: plot(result, figure.add_subplot(), **options)
