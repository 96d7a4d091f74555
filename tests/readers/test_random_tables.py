"""Each random table is read rightly, or refused with an option that works."""

import io
import re
import shlex
from collections import Counter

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
