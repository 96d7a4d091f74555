"""Numbers and names as a reader sees them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

MISSING = "\N{EN DASH}"
MODELS = {"bernoulli": "Bernoulli", "poisson": "Poisson", "degree-corrected": "degree-corrected"}

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_TERMS = {
    "n_blocks": "blocks",
    "restarts": "chains",
    "nmi_to_best": "NMI to the best",
    "nmi_to_group_best": "NMI to the best",
    "presence_log_likelihood": "log-likelihood of presence",
    "nmi_to_truth": "NMI to the truth",
    "il_osbm": "IL_osbm",
    "icl_exact": "exact ICL",
    "negative_icl": "minus ICL",
    "negative_icl_exact": "minus exact ICL",
    "log_likelihood": "log-likelihood",
}
_INITIALS = re.compile(r"\b(icl|nmi|auc|em)\b")


def short(value: object, most: int = 60) -> str:
    """A user's text on one line, cut in the middle: long names often differ only at one end."""
    text = _UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", str(value))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[most // 2 - most + 1 :]}"


def term(column: str) -> str:
    """What a column or a criterion is called inside a sentence."""
    return _TERMS.get(column) or _INITIALS.sub(lambda found: found[0].upper(), column.replace("_", " "))


def model_name(model: str) -> str:
    return MODELS.get(model, model)


def heading(column: str) -> str:
    text = term(column)
    return text[:1].upper() + text[1:]


def fixed(value: Any, digits: int = 0) -> str:
    return MISSING if pd.isna(value) else f"{value:z,.{digits}f}"


def rough(value: Any) -> str:
    """Three significant digits, and every digit before the point."""
    if pd.isna(value) or abs(value) >= 100:
        return fixed(value)
    return np.format_float_positional(value + 0.0, precision=3, fractional=False, trim="-")


def percent(share: Any) -> str:
    """Never 0% or 100% unless it is."""
    if pd.isna(share):
        return MISSING
    if 1e-9 < share < 0.005 or 0.995 <= share < 1 - 1e-9:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:z.0%}"


def span(values: pd.Series) -> str:
    """Such as "7" or "7 to 9"."""
    low, high = rough(values.min()), rough(values.max())
    return low if low == high else f"{low} to {high}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{1 if seconds >= 1 else 2 if seconds >= 0.1 else 3}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def joined(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def quoted(value: object) -> str:
    return f"“{short(value)}”"
