"""Pairs of vertex names, as listed."""

from typing import Any

import pandas as pd

from distsbm.readers.edge_list import find_ends, number_ends, settle_header
from distsbm.readers.frames import any_table
from distsbm.readers.options import FileOptions
from distsbm.readers.titles import EDGE_LIST


def read_pairs(source: Any) -> tuple[pd.Index, pd.Index]:
    """The source and target names of a file or DataFrame laid out as an edge list, in its order."""
    options = FileOptions()
    table = settle_header(any_table(source, EDGE_LIST, options), options)
    names, (sources, targets) = number_ends(table, find_ends(table, options))
    index = pd.Index(names.to_pandas())
    return index.take(sources), index.take(targets)
