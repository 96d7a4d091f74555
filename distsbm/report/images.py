"""A plot as PNG, in the style of the reports."""

import io

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from distsbm.report.colours import INK
from distsbm.report.content import Plot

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


def png_of(plot: Plot) -> bytes:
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
