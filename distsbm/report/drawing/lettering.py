"""Users' text in plots: never parsed, and in a font that has its letters."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from distsbm.report.words import short

_BUNDLED = "DejaVu Sans"
_NO_GLYPH = "\N{WHITE SQUARE}"


def write(text: Text, content: object, most: int = 40) -> Text:
    """Make a matplotlib text show a user's words as they are. A letter that no font has becomes a box."""
    words = short(content, most)
    families = {letter: _family_with(letter) for letter in words if not letter.isascii()}
    if families:
        text.set_fontfamily([*dict.fromkeys([_BUNDLED, *filter(None, families.values())])])
    text.set_text("".join(letter if families.get(letter, _BUNDLED) else _NO_GLYPH for letter in words))
    text.set_parse_math(False)
    text.set_usetex(False)
    return text


def drawable(words: Iterable[object]) -> bool:
    """Whether installed fonts have all their letters."""
    return all(letter.isascii() or _family_with(letter) for word in words for letter in short(word))


@cache
def _family_with(letter: str) -> str | None:
    if ord(letter) in _letters(_BUNDLED):
        return _BUNDLED
    regular = (
        font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)
    )
    # matplotlib's other bundled fonts are for mathematics, or show only a placeholder
    names = {font.name for font in regular if "mpl-data" not in font.fname and "Last" not in font.name}
    ranked = sorted(names, key=lambda name: ("Sans" not in name, name))
    return next((name for name in ranked if ord(letter) in _letters(name)), None)


@cache
def _letters(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that is damaged or cannot be scaled
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        font = FT2Font(path)
        if font.scalable and font.num_fixed_sizes == 0:
            return frozenset(font.get_charmap())
    return frozenset()
