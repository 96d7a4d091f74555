"""`compare`: how two results or partitions differ."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from distsbm.analysis.comparison import Comparison
from distsbm.common.wording import listed
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.partition import listed_labels
from distsbm.results.base import SUMMARY, Result
from distsbm.results.fit import FitResult
from distsbm.results.folder import Folder
from distsbm.results.grouping import groups_by
from distsbm.results.load import load
from distsbm.results.partition import PartitionResult


class _Labels(NamedTuple):
    """Labels by the vertices' names, and the caller's own vertices in that order."""

    values: pd.Series
    ids: pd.Index


def compare(a: Any, b: Any, *, by: Any = None, column: str | None = None) -> Comparison:
    """Compare two results or partitions, on the vertices that both label.

    Vertices are matched by name, so the two may come from different networks, and either may be partial.

    Args:
        a, b: A result or its folder, a file or DataFrame with a `vertex` column, a Series or dict from vertex
            to label, a list of sets of vertices, or a sequence in the order of the other. A missing label
            leaves its vertex out.
        by: Join the blocks of each result first: "communities", or whatever else `grouped` takes.
        column: The column of labels in a file or DataFrame: by default `block`, or its only other one.

    Returns:
        The scores, the cross table, the best matches, and the vertices that moved.

    Raises:
        InputError: One cannot be read, or no vertex has a label in both.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> comparison = distsbm.compare(distsbm.fit(network, chains=2), network.labels[:100])
        >>> comparison.n_vertices, comparison.ari, len(comparison.moved)
        (100, 1.0, 0)

    References:
        Vinh, Epps and Bailey (2010), *Information Theoretic Measures for Clusterings Comparison*.
    """
    sources = [_opened(source) for source in (a, b)]
    results = [source for source in sources if isinstance(source, PartitionResult)]
    if by is not None and not results:
        raise InputError("--by joins the blocks of a result, and neither partition is one.")
    if column is not None and len(results) == 2:
        raise InputError("--column chooses from a table, and both partitions are results.")
    network = results[0].network if len(results) == 1 else None
    first, second = (
        _of_result(source, by) if isinstance(source, PartitionResult) else _read(source, network, column)
        for source in sources
    )
    rows = second.values.index.get_indexer(first.values.index)
    if not (both := rows >= 0).any():
        raise InputError(
            f"No vertex has a label in both partitions. The first labels {_some(first)}, and the second "
            f"{_some(second)}."
        )
    ids = second.ids[rows[both]] if results and results[0] is not sources[0] else first.ids[both]
    labels = {"a": first.values.array[both], "b": second.values.array[rows[both]]}
    return Comparison(
        pd.DataFrame(labels, ids.set_names("vertex")), (len(rows) - len(ids), len(second.ids) - len(ids))
    )


def _opened(source: Any) -> Any:
    if isinstance(source, str | os.PathLike) and source not in ("", "-") and Folder(source).has(SUMMARY):
        source = load(source)
    if isinstance(source, Result) and not isinstance(source, PartitionResult):
        raise InputError(f"A result of kind {source.kind} has no blocks to compare. Give one of its parts.")
    return source


def _of_result(result: PartitionResult, by: Any) -> _Labels:
    if by is None or by == "communities":
        labels = (result.labels if by is None else result.communities).to_numpy()
    elif isinstance(result, FitResult):
        labels = groups_by(result, by)
    else:
        raise InputError(f"Only a fit has levels or groups, and this is a result of kind {result.kind}.")
    return _Labels(pd.Series(labels, result.vertex_names)[labels >= 0], result.labels.index[labels >= 0])


def _read(source: Any, network: Network | None, column: str | None) -> _Labels:
    _, names, labels = listed_labels(source, network, column)
    values = pd.Series(labels.cast(pa.string()).to_pandas()).set_axis(pd.Index(names.to_pandas()))
    values = values[values != ""]
    if values.str.fullmatch("0|-?[1-9][0-9]{0,17}").all():
        values = values.astype(np.int64)
    return _Labels(values, values.index)


def _some(labels: _Labels) -> str:
    return listed(labels.values.index.tolist(), 3) or "none"
