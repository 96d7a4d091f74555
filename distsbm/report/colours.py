"""Colours for blocks, settings and amounts."""

from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgba_array

from distsbm.adjacency import Floats

MAIN, ACCENT, FAINT, INK = "#2b6cb0", "#c8372d", "#b4bac2", "#1f2933"

_FIRST = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288", "#d9cb2b")
"""Mostly Okabe and Ito's colours, which stay apart for colour-blind readers."""
DISTINCT = 120
_TO_CONES = [[0.4122, 0.2119, 0.0883], [0.5363, 0.6807, 0.2817], [0.0514, 0.1074, 0.6300]]
_TO_OKLAB = [[0.2105, 1.9780, 0.0259], [0.7936, -2.4286, 0.7828], [-0.0041, 0.4506, -0.8087]]


def distinct(count: int) -> Floats:
    """So many rows of RGB. A row does not depend on `count`, and rows repeat only after 120."""
    return _palette()[np.arange(count) % DISTINCT] if count > len(_FIRST) else rgb(*_FIRST)[:count]


def shades(colours: Floats, places: Floats) -> Floats:
    """Each colour made darker or paler, by a place from -1 to 1."""
    places = places[:, None]
    return np.asarray(
        np.where(places < 0, colours * (1 + 0.42 * places), colours + 0.55 * places * (1 - colours))
    )


def rgb(*colours: str) -> Floats:
    return np.asarray(to_rgba_array(colours)[:, :3], np.float64)


def in_hex(colours: Floats) -> list[str]:
    return [
        f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in np.rint(255 * colours).astype(int).tolist()
    ]


def amounts(name: str = "YlGnBu", lightest: float = 0.15) -> Colormap:
    """A scale from light to dark whose light end shows on white, which stands for nothing."""
    steps = colormaps[name](np.linspace(lightest, 1, 64))
    return LinearSegmentedColormap.from_list(name, steps).with_extremes(bad="white")


def signed() -> Colormap:
    """From red through a pale yellow, which shows on white, to blue."""
    return colormaps["RdYlBu"].with_extremes(bad="white")


def perceived(colours: Floats) -> Floats:
    """sRGB as Oklab, in which distance follows what the eye sees."""
    linear = np.where(colours <= 0.04045, colours / 12.92, ((colours + 0.055) / 1.055) ** 2.4)
    return np.asarray(np.cbrt(linear @ _TO_CONES) @ _TO_OKLAB)


@cache
def _palette() -> Floats:
    """Each further colour is the farthest from those before it, among the neither pale, black nor grey."""
    grid = np.indices((14, 14, 14)).reshape(3, -1).T / 13 * 0.92
    lightness, *hue = perceived(grid).T
    grid = grid[(lightness > 0.33) & (lightness < 0.84) & (np.hypot(*hue) > 0.06) & (np.hypot(*hue) < 0.23)]
    seen, chosen = perceived(grid), list(rgb(*_FIRST))
    nearest = np.linalg.norm(seen[:, None] - perceived(np.array(chosen)), axis=2).min(axis=1)
    while len(chosen) < DISTINCT:
        best = nearest.argmax()
        chosen.append(grid[best])
        nearest = np.minimum(nearest, np.linalg.norm(seen - seen[best], axis=1))
    return np.array(chosen)
