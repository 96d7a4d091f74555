"""What the explorer knows, as JSON of bounded size. Its scripts are in templates/explorer."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.analysis.attributes import in_words, name_column
from distsbm.analysis.flows import ranks_within
from distsbm.analysis.profiles import Profiles, firsts, lists_by_block
from distsbm.report.activity import Activity
from distsbm.report.attributes import Association
from distsbm.report.blocks import Blocks
from distsbm.report.colours import distinct, in_hex
from distsbm.report.content import Explorer
from distsbm.report.places import find_places
from distsbm.report.words import short

MOST_VERTICES, VERTEX_BYTES = 150_000, 6_000_000
MOST_PAIRS, _MOST_TRAITS = 160_000, 12_000
"""Of all groupings together."""
_TRAITS, _ATTRIBUTES = 6, 8
_TIME_BINS, _MOST_TIMELINES = 60, 2000
_FEW_BLOCKS = 30


def explorer(blocks: Blocks, ranked: list[Association], events: pd.DataFrame | None) -> Explorer:
    network, profiles, count = blocks.network, blocks.result.profiles, blocks.result.n_communities
    views: list[Any] = [
        ("Communities", "Community", blocks.communities, blocks.community_profiles, distinct(count))
    ]
    for level, groups in reversed(list(enumerate(blocks.levels, 1))):
        colours = blocks.group_colours(level) if blocks.is_coloured(level) else distinct(groups.max() + 1)
        views.append((f"Level {level}", f"Level-{level} group", groups, profiles.joined(groups), colours))
    views.append(
        ("Blocks", "Block", np.where(blocks.sizes, np.arange(len(blocks)), -1), profiles, blocks.colours)
    )
    n_groups = sum(view[3].count for view in views)
    pairs_a_group = _quota(
        np.concatenate([np.diff(view[3].flows.both_ways.indptr) for view in views]), MOST_PAIRS
    )
    groupings = [
        {"title": title, "noun": noun, "ofBlock": groups.tolist(), "colour": in_hex(colours)}
        | _groups(
            own, max(1, min(_TRAITS, _MOST_TRAITS // n_groups)), _MOST_TRAITS * own.count // n_groups + 100
        )
        | _pairs(own, pairs_a_group)
        | _activity(events, own)
        for title, noun, groups, own, colours in views
    ]
    if "support" in blocks.result.blocks:
        groupings[-1]["support"] = _rounded(profiles.mean(blocks.result.blocks["support"]), 2)
    data = {
        "groupings": groupings,
        "first": 0 if 1 < count < len(blocks) > _FEW_BLOCKS else len(views) - 1,
        "sequence": blocks.sequence[blocks.sizes[blocks.sequence] > 0].tolist(),
        "directed": network.directed,
        "weighted": network.weighted,
        "sides": None if network.side is None else [short(name, 30) for name in network.side_names],
        "nVertices": network.n_vertices,
        "days": None if events is None else [f"{time:%Y-%m-%d}" for time in events["time"].iloc[[0, -1]]],
    }
    return Explorer(f'{_json(data)[:-1]},"vertices":{_listed_vertices(blocks, ranked)}}}')


def _groups(profiles: Profiles, traits_a_group: int, most_traits: int) -> dict[str, Any]:
    traits, side = firsts(profiles.traits, traits_a_group).head(most_traits), profiles.network.side
    traits = traits.assign(
        attribute=traits["attribute"].map(short),
        value=traits["value"].map(lambda text: short(text, 90), "ignore"),
    )
    texts = lists_by_block(traits["block"], in_words(traits), profiles.count)
    return {
        "size": profiles.sizes.tolist(),
        "secondSide": None
        if side is None
        else np.bincount(profiles.labels[side == 1], None, profiles.count).tolist(),
        "sent": _brief(profiles.flows.sent),
        "received": _brief(profiles.flows.received),
        "inside": _rounded(profiles.flows.inside, 3),
        "traits": {group: each for group, each in enumerate(texts) if each},
    }


def _pairs(profiles: Profiles, most: int) -> dict[str, Any]:
    """The weight each way between each group and itself, and its `most` partners of highest ratio."""
    partners, flows = firsts(profiles.partners, most - 1), profiles.flows
    ends = np.sort(partners[["block", "partner"]].to_numpy(np.int64), axis=1)
    selves = np.flatnonzero(flows.matrix.diagonal()) * (profiles.count + 1)
    low, high = np.divmod(np.union1d(ends[:, 0] * profiles.count + ends[:, 1], selves), profiles.count)
    forth, back = (flows.matrix[one, two] if len(low) else low for one, two in ((low, high), (high, low)))
    pairs = {"low": low.tolist(), "high": high.tolist(), "forth": _brief(forth)}
    pairs |= {} if np.allclose(forth, back) else {"back": _brief(back)}
    return {"pairs": pairs, "mostPartners": most - 1 if len(partners) < len(profiles.partners) else None}


def _activity(events: pd.DataFrame | None, profiles: Profiles) -> dict[str, Any]:
    if events is None:
        return {}
    found, some = Activity(events, profiles.labels, profiles.count), min(profiles.count, _MOST_TIMELINES)
    return {
        "timeline": found.by_time(_TIME_BINS, np.arange(some)).tolist(),
        "largest": found.largest_in_words()[:some],
        "largestAt": _rounded(found.elapsed(found.largest["time"])[:some], 3),
    }


def _listed_vertices(blocks: Blocks, ranked: list[Association]) -> str:
    """All vertices if they fit, and else the leading members of each block, by falling degree."""
    profiles, room = blocks.result.profiles, MOST_VERTICES
    rank = np.empty(len(profiles.labels), np.int64)
    rank[profiles.members] = ranks_within(profiles.labels[profiles.members])
    while True:
        chosen = profiles.by_degree[rank[profiles.by_degree] < _quota(profiles.sizes, room)][:room]
        text = _json(_vertices(blocks, chosen, ranked))
        if (size := len(text.encode("utf-8", "replace"))) <= VERTEX_BYTES:
            return text
        room = int(0.95 * len(chosen) * VERTEX_BYTES / size)


def _vertices(blocks: Blocks, chosen: NDArray[Any], ranked: list[Association]) -> dict[str, Any]:
    network, table = blocks.network, blocks.result.blocks
    label, places = name_column(network), find_places(network)
    attributes = network.attributes.take(chosen).rename(columns=str)
    titles = [*([] if label is None else [str(label.name)]), *(each.column for each in ranked), *attributes]
    found: dict[str, Any] = {
        "name": network.names[chosen].tolist(),
        "block": blocks.labels[chosen].tolist(),
        "degree": _brief(blocks.degrees[chosen]),
        "labelled": label is not None,
        "attributes": [_coded(title, attributes[title]) for title in [*dict.fromkeys(titles)][:_ATTRIBUTES]],
    }
    found |= {
        name: _rounded(table[name].to_numpy()[chosen], 2)
        for name in ("probability", "support")
        if name in table
    }
    if places is not None:
        found |= {
            "north": _rounded(places.latitude[chosen], 5),
            "east": _rounded(places.longitude[chosen], 5),
        }
        found["map"] = {
            "bounds": [*map(float, places.bounds)],
            "stretch": places.stretch,
            "cell": places.cell,
        }
    return found


def _coded(title: str, column: pd.Series) -> dict[str, Any]:
    """The distinct values as text, and each vertex's place among them; -1 for none."""
    codes, values = column.astype(str).where(column.notna()).factorize()
    numeric = column.dtype.kind in "iuf"
    return {"title": title, "values": values.tolist(), "codes": codes.tolist(), "numeric": numeric}


def _quota(sizes: NDArray[Any], room: int) -> int:
    """The most that each may keep of its size for all to fit the room, and at least 2."""
    ordered = np.sort(sizes)
    used, rest = np.cumsum(ordered) - ordered, np.arange(len(ordered), 0, -1)
    over = np.flatnonzero(used + ordered * rest > room)
    return max(2, int((room - used[over[0]]) // rest[over[0]]) if len(over) else int(ordered[-1]) + 1)


def _brief(values: Any) -> list[float]:
    """Whole numbers without a point, and others to seven digits."""
    return [
        int(each) if each % 1 == 0 else float(f"{each:.7g}") for each in np.asarray(values, float).tolist()
    ]


def _rounded(values: Floats, digits: int) -> list[float | None]:
    rounded = np.round(np.asarray(values, float), digits).tolist()
    return [None if each != each else int(each) if each % 1 == 0 else each for each in rounded]


def _json(data: dict[str, Any]) -> str:
    """Without the one character that could end a script element, or start a comment in it."""
    return json.dumps(data, ensure_ascii=False, separators=(",", ":"), allow_nan=False).replace(
        "<", "\\u003c"
    )
