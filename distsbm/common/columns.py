"""Tables for the terminal."""

from collections.abc import Mapping

import pandas as pd


def in_columns(table: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> str:
    """`columns` gives each shown column its title and format. One without any value is left out.

    A column without a format is text, and stands to the left.
    """
    shown = []
    for name, (title, style) in columns.items():
        if name in table and table[name].notna().any():
            cells = [
                title,
                *("-" if pd.isna(value) else printable(format(value, style)) for value in table[name]),
            ]
            width = max(map(len, cells))
            shown.append([cell.rjust(width) if style else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*shown, strict=True))


def printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
