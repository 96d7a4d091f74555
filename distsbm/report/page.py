"""report.html: one file, with its plots inside, that needs no network and runs no script."""

import base64
import io
import re
from importlib import import_module
from typing import NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup, escape
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from distsbm.errors import notices
from distsbm.report.colours import INK
from distsbm.report.content import Page, Plot, Swatch, Table
from distsbm.report.pages.run import subject
from distsbm.report.restarts import shortfalls
from distsbm.results.base import REPORT, Result
from distsbm.results.folder import Folder
from distsbm.results.load import KINDS
from distsbm.version import __version__

_DPI = 160
_FULL_COLOUR_BYTES, _LARGEST_BYTES = 300_000, 800_000
"""A larger image gets 256 colours, and then fewer pixels. That keeps the page small on any network."""
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.edgecolor": "#7b8794",
    "axes.labelcolor": INK,
    "text.color": INK,
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
    "legend.fontsize": 8,
}


class Report(NamedTuple):
    """The page, and its plots as PNG by name."""

    html: str
    plots: dict[str, bytes]


def write_report(result: Result, folder: Folder) -> dict[str, bytes]:
    """Write report.html, and return its plots."""
    report = render(result)
    folder.write(REPORT, report.html.encode("utf-8", "replace"))
    return report.plots


def render(result: Result) -> Report:
    """A plot that fails leaves a note in its place, and a warning."""
    module = result.kind if result.kind in KINDS else "run"  # any other result gets a page of its chains
    page: Page = import_module(f"distsbm.report.pages.{module}").page(result)
    plots = {}
    for plot in (part for section in page.sections for part in section.parts if isinstance(part, Plot)):
        try:
            plots[plot.name] = _png(plot)
        except Exception as error:
            notices.warning(f"The report lacks its plot {plot.name}: {type(error).__name__}: {error}")
    template = _templates().get_template("report.html")
    html = template.render(
        page=page,
        sections=[section for section in page.sections if section.parts],
        alerts=[*shortfalls(result), *page.alerts],
        command=result.kind if result.kind in KINDS else "",
        subject=subject(result),
        images={name: base64.b64encode(png).decode() for name, png in plots.items()},
        version=__version__,
    )
    return Report(html, plots)


def _png(plot: Plot) -> bytes:
    image = _drawn(plot)
    png = _encoded(image)
    if len(png) > _FULL_COLOUR_BYTES:
        while len(png := _encoded(_few_colours(image))) > _LARGEST_BYTES:
            image = image.resize((image.width * 3 // 4, image.height * 3 // 4))
    return png


def _drawn(plot: Plot) -> Image.Image:
    """Without pyplot, so no backend is chosen, and in a style that ends with the drawing."""
    with style.context(["default", _STYLE]):
        figure = Figure(plot.size, dpi=_DPI, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        plot.draw(figure)
        canvas.draw()
        needed = Bbox.union([figure.bbox_inches, figure.get_tightbbox()])
        if np.any(needed.size > figure.bbox_inches.size):  # the layout can misjudge axes of fixed shape
            buffer = io.BytesIO()
            figure.set_layout_engine("none")
            figure.savefig(buffer, format="png", bbox_inches=needed.padded(0.03))
            return Image.open(buffer).convert("RGB")
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def _few_colours(image: Image.Image) -> Image.Image:
    """With white kept white, or the plot would show as a grey box on the page."""
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    image.putpalette([255 if level > 248 else level for level in image.getpalette() or []])
    return image


def _encoded(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("distsbm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["prose"] = _prose
    for kind in (Plot, Swatch, Table):
        templates.tests[kind.__name__.lower()] = lambda value, kind=kind: isinstance(value, kind)
    return templates


def _prose(text: str) -> Markup:
    """Escaped text, with the options of commands set as code."""
    return Markup(re.sub(r"(?<= )--[a-z][a-z-]*( \d+| FILE| log)?", r"<code>\g<0></code>", str(escape(text))))
