"""Edges from nodes and links that carry attributes, as graph libraries and graph formats hold them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.readers.attributes import records_frame
from distsbm.readers.columns import is_number, text_column
from distsbm.readers.dialect import title_key
from distsbm.readers.edges import Edges, stated_direction
from distsbm.readers.layers import with_layers
from distsbm.readers.layouts.titles import WEIGHT_TITLES, may_be_weight, weight_likelihood
from distsbm.readers.names import name_of
from distsbm.readers.options import FileOptions


class Changing(str):
    """The last value of an attribute that has others at other times."""


@dataclass
class Graph:
    """`nodes` maps each key to its attributes. A link is its two keys, its attributes, and whether it is
    undirected."""

    origin: str
    nodes: dict[Any, dict[str, Any]] = field(default_factory=dict)
    links: list[tuple[Any, Any, dict[str, Any], bool]] = field(default_factory=list)

    def labels(self, attribute: str) -> list[Any] | None:
        """The attribute's values, if they can name the nodes."""
        labels = [node.get(attribute) for node in self.nodes.values()]
        names = {name_of(label) for label in labels if label is not None} - {""}
        return labels if labels and len(names) == len(labels) else None


def graph_edges(graph: Graph, options: FileOptions, name_attribute: str | None = None) -> Edges:
    """Nodes are named by `name_attribute` where each has its own, and by their keys otherwise."""
    for source, target, _, _ in graph.links:
        graph.nodes.setdefault(source, {})
        graph.nodes.setdefault(target, {})
    labels = graph.labels(name_attribute) if name_attribute else None
    attributes = records_frame(list(graph.nodes.values()))
    position = {key: index for index, key in enumerate(graph.nodes)}
    ends = np.array([(position[link[0]], position[link[1]]) for link in graph.links], np.int32).reshape(-1, 2)
    examples = {key: value for link in graph.links for key, value in link[2].items() if value is not None}
    weight, layer = edge_roles(graph.origin, examples, options)
    edges = Edges(
        graph.origin,
        distinct_names(labels or list(graph.nodes), graph.origin),
        ends[:, 0],
        ends[:, 1],
        None if weight is None else np.array([_weight(graph.origin, link, weight) for link in graph.links]),
        attributes=attributes.drop(columns=name_attribute) if labels else attributes,
        notes=[] if weight in (None, "weight") else [f"took the weights from the attribute {shown(weight)}"],
        listings=(np.arange(len(graph.nodes)),),
        **stated_direction(np.array([link[3] for link in graph.links], bool)),
    )
    if layer is None:
        return edges
    values = [link[2].get(layer) for link in graph.links]
    return with_layers(
        edges, text_column(["" if value is None else name_of(value) for value in values]), False
    )


def chosen_graph(origin: str, titles: list[str], wanted: str | int | None) -> int:
    """The position of the wanted one among a file's networks."""
    if wanted is None and len(titles) <= 1:
        return 0
    if wanted is not None and str(wanted) in (*titles, *map(str, range(1, len(titles) + 1))):
        return titles.index(str(wanted)) if str(wanted) in titles else int(wanted) - 1
    known = listed([title or str(place + 1) for place, title in enumerate(titles)], 30)
    lack = "" if wanted is None else f", and none is {shown(wanted)}"
    raise InputError(
        f"{origin} has {counted(len(titles), 'network')} ({known}){lack}. Choose with --graph 1 or the like."
    )


def distinct_names(ids: list[Any], origin: str, plural: str = "vertices") -> pa.Array:
    seen: dict[str, Any] = {}
    for value in ids:
        name = name_of(value)
        if not name:
            raise InputError(
                f"{origin} has {'a vertex' if plural == 'vertices' else 'one of its ' + plural} without a "
                "name."
            )
        if name in seen:
            raise InputError(f"{origin} has two {plural} that would both be named {shown(name)}. Rename one.")
        seen[name] = value
    return pa.array(list(seen), pa.string())


def id_index(ids: list[Any]) -> pd.Index:
    """The caller's objects, unchanged: tuples stay tuples, and 1 stays an integer beside 2.5."""
    same_type = len({type(value) for value in ids}) == 1
    return pd.Index(ids, dtype=None if same_type else object, tupleize_cols=False)


def edge_roles(origin: str, examples: dict[Any, Any], options: FileOptions) -> tuple[Any, Any]:
    """Of the edge attributes, given with a value each, those of the weights and of the layers, or None."""
    layer = None
    if options.layer_column is not None:
        layer = _attribute(origin, examples, options.layer_column, "--layer-column")
    if options.ignores_weights:
        return None, layer
    if options.weight_column is not None:
        return _attribute(origin, examples, options.weight_column, "--weight-column"), layer
    return _weight_attribute(origin, {key: value for key, value in examples.items() if key != layer}), layer


def with_stated_layers(options: FileOptions, stated: bool = True) -> FileOptions:
    """For formats whose edge attribute `layer` is read unless `--layer-column none` says otherwise."""
    if options.layer_column is None:
        return replace(options, layer_column="layer" if stated else None)
    return replace(options, layer_column=None) if str(options.layer_column).lower() == "none" else options


def _attribute(origin: str, examples: dict[Any, Any], wanted: Any, option: str) -> Any:
    similar = (key for key in examples if title_key(key) == title_key(wanted))
    if (found := wanted if wanted in examples else next(similar, None)) is None:
        raise InputError(
            f"{origin} has no edge attribute {shown(wanted)} for {option}. It has "
            f"{listed(list(examples)) or 'none'}."
        )
    return found


def _weight_attribute(origin: str, examples: dict[Any, Any]) -> Any:
    keys = {title_key(key): key for key in examples}
    if "weight" in keys:
        return "weight" if "weight" in examples else keys["weight"]
    numeric = [key for key, value in examples.items() if is_number(str(value)) and may_be_weight(key)]
    chosen = next((keys[key] for key in WEIGHT_TITLES if key in keys and keys[key] in numeric), None)
    if chosen is None and numeric:
        notices.warning(
            f"{origin}: no edge attribute is named weight, so each edge counts once. --weight-column "
            f"can choose among {listed(sorted(numeric, key=lambda key: -weight_likelihood(str(key))))}."
        )
    return chosen


def _weight(origin: str, link: tuple[Any, Any, dict[str, Any], bool], attribute: Any) -> float:
    """A link without the attribute weighs 1, as it does in every graph library."""
    value = link[2].get(attribute)
    if isinstance(value, Changing):
        raise InputError(
            f"{origin}, edge from {shown(link[0])} to {shown(link[1])}: the weight changes over time. Export "
            "the network at one time, or use --weight-column none to count each edge once."
        )
    try:
        return 1.0 if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{origin}, edge from {shown(link[0])} to {shown(link[1])}: "
            f"the weight {shown(value)} is not a number."
        ) from None
