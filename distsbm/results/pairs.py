"""The pairs of vertices that a user asks a result about."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.common.wording import listed
from distsbm.errors import InputError
from distsbm.readers.pairs import read_pairs
from distsbm.readers.source import is_file


def locate_pairs(pairs: Any, names: pd.Index) -> NDArray[np.intp]:
    """The positions among `names` of the sources (row 0) and the targets (row 1)."""
    ends = read_pairs(pairs if isinstance(pairs, pd.DataFrame) or is_file(pairs) else _as_frame(pairs))
    positions = np.array([names.get_indexer(end) for end in ends])
    if unknown := list(dict.fromkeys(np.array(ends, object)[positions < 0])):
        raise InputError(f"These vertices of the pairs are not in the network: {listed(unknown)}.")
    return positions


def _as_frame(pairs: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame([(source, target) for source, target in pairs], columns=["source", "target"])
    except (TypeError, ValueError) as error:
        raise InputError("pairs must be a file, a DataFrame or a list of pairs of vertices.") from error
