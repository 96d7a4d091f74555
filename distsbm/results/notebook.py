"""How a result shows in a notebook."""

from html import escape

import pandas as pd

_MOST_ROWS = 12


def result_html(result: object, table: pd.DataFrame) -> str:
    """Its repr, a table, and what else it offers. The classes keep MathJax off users' dollar signs."""
    kind = type(result)
    properties = [name for name in dir(kind) if isinstance(getattr(kind, name), property)]
    offered = ", ".join(sorted([*properties, "chains", "summary", "tables"]))
    shown = table.to_html(index=False, max_rows=_MOST_ROWS, max_cols=12, border=0) if len(table) else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(repr(result))}</strong></p>{shown}'
        f"<p><small>Attributes: {offered}</small></p></div>"
    )
