"""Each random table is read rightly, or refused with an option that works."""

import io
import random
import re
import shlex
from collections import Counter
from itertools import combinations

import pandas as pd
import pytest

from distsbm import InputError, read_network
from distsbm.errors import on_the_command_line
from tests.readers.random_tables import LAYOUTS, random_table

ADVICE = re.compile(r"--input-format \w+|--source-column ('[^']*'|\d+) --target-column ('[^']*'|\d+)")


def is_right(network, case):
    edges, layers = network.edges(), network.layers or [""]
    ends = network.names[edges.source], network.names[edges.target], [layers[at] for at in edges.layer]
    found = dict(zip(zip(*ends, strict=True), edges.weight, strict=True))
    if not network.directed and not case.two_mode:  # as it is read when no pair is listed both ways
        found = {edge if edge in case.edges else (edge[1], edge[0], edge[2]): w for edge, w in found.items()}
    written = {str(cell) for row in case.rows for cell in row}
    known = set(network.names) <= written or len(case.rows) == len(case.rows[0]) == network.n_vertices
    return found == case.edges and (network.side is not None) == case.two_mode and known


def options_in(message):
    for match in ADVICE.finditer(message):
        words = shlex.split(match[0])
        keys = (flag[2:].removeprefix("input-").replace("-", "_") for flag in words[::2])
        yield dict(zip(keys, words[1::2], strict=True))


def outcome(layout, seed):
    case, text = random_table(layout, seed)
    with on_the_command_line():
        try:
            return "right" if is_right(read_network(io.StringIO(text)), case) else "misread"
        except InputError as error:
            advice = list(options_in(str(error)))
        for options in advice:
            try:
                if is_right(read_network(io.StringIO(text), **options), case):
                    return "advised"
            except InputError:
                continue
    return "refused"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_random_table_is_never_misread_and_seldom_needs_an_option(layout):
    outcomes = {seed: outcome(layout, seed) for seed in range(40)}
    assert not {seed: each for seed, each in outcomes.items() if each in ("misread", "refused")}
    assert Counter(outcomes.values())["right"] >= 0.95 * len(outcomes)


def random_file(seed):
    """A network as rows, and as text with further columns before, between or after."""
    rng = random.Random(seed)
    size = rng.choice([8, 20, 60])
    form, first = rng.choice(["{}", "{}", "n{}", "N. {}"]), rng.choice([0, 1, 101])
    pairs = rng.sample(list(combinations(range(first, first + size), 2)), rng.randint(2 * size, 3 * size))
    pairs = [pair[:: rng.choice([1, -1])] for pair in pairs]
    pairs = sorted(pairs) if rng.random() < 0.3 else pairs
    ends = rng.choice(
        [("source", "target"), ("from", "to"), ("node1", "node2"), ("user", "friend"), ("caller", "answerer")]
    )
    columns = {title: [form.format(pair[end]) for pair in pairs] for end, title in enumerate(ends)}
    if rng.random() < 0.5:
        columns[rng.choice(["weight", "count"])] = [rng.choice([1, 1, 2, 3, 9]) for _ in pairs]
    rows, own = list(zip(*columns.values(), strict=True)), list(columns)
    extras = {
        "time": lambda row: 1_600_000_000 + 20 * (row // 2),
        "timestamp": lambda row: 1_600_000_000_000 + rng.randrange(10**9),
        "t": lambda row: 20 * (row // 3),
        "date": lambda row: f"2020-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}",
        "year": lambda row: rng.randint(1990, 2020),
        "id": lambda row: row + 1,
        "edge_id": lambda row: f"e{row}",
        "label": lambda row: rng.choice(["work", "home", "club"]),
    }
    order = list(own)
    for title in rng.sample(list(extras), rng.randint(0, 2)):
        columns[title] = [extras[title](row) for row in range(len(pairs))]
        order.insert(rng.choice([0, 0, len(order), len(order), order.index(ends[1]) + 1]), title)
    separator = rng.choice([",", ";", "\t", "|"] + [" "] * (" " not in form))
    return rows, pd.DataFrame(columns)[order].to_csv(sep=separator, header=rng.random() < 0.5, index=False)


@pytest.mark.slow
@on_the_command_line()
def test_a_random_layout_reads_back_the_same_or_is_refused_with_the_option():
    refused = 0
    for seed in range(400):
        rows, text = random_file(seed)
        try:
            network = read_network(io.StringIO(text))
        except InputError as error:
            assert re.search("--(source-column|weight-column|input-format)", str(error)), (seed, error)
            refused += 1
        else:
            assert network.fingerprint == read_network(rows).fingerprint, (seed, text[:150])
    assert refused < 20
