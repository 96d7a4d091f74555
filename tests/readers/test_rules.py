"""Names, direction, repeats, loops and weights: the rules that every format shares."""

import math
from collections import Counter

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from distsbm import read_network
from tests.readers.views import edges_of


def test_names_are_text(read):
    network = read("007,7 / NA,9000000000000000000001")
    assert list(network.names) == ["007", "7", "9000000000000000000001", "NA"]
    assert read("007,7 / 7,0").n_vertices == read("1,1.0 / 1,+1").n_vertices == 3


@pytest.mark.parametrize(
    "names",
    [
        ["2", "10", "100"],
        ["-10", "-2", "3"],
        ["9", "123456789012345", "9000000000000000000001"],
        ["5", "3000000000", "900000000000000000"],
        ["10", "9", "a"],
    ],
)
def test_the_order_is_numeric_only_among_integers(read, names):
    assert list(read(f"{names[2]},{names[0]} / {names[1]},{names[2]}").names) == names


@pytest.mark.parametrize(
    ("text", "flag", "expected"),
    [
        ("a,b,2 / b,a,2", None, {"a-b": 2}),
        ("a,b,2 / b,a,2", False, {"a-b": 2}),
        ("a,b,2 / b,a,2", True, {"a>b": 2, "b>a": 2}),
        ("a,b,2 / b,a,3", None, {"a>b": 2, "b>a": 3}),
        ("a,b,2 / b,a,3", False, {"a-b": 5}),
        ("a,b / b,a / b,c", None, {"a>b": 1, "b>a": 1, "b>c": 1}),
        ("b,a / a,a", None, {"a-b": 1}),
        ("b,a", True, {"b>a": 1}),
        ("Source,Target,Type / b,a,Directed", None, {"b>a": 1}),
        ("Source,Target,Type / b,a,Directed", False, {"a-b": 1}),
        ("Source,Target,Type / b,a,undirected", True, {"b>a": 1}),
        ("Source,Target,Type / a,b,Directed / b,a,Directed", None, {"a>b": 1, "b>a": 1}),
        ("Source,Target,Type / a,b,Directed / b,c,Undirected", None, {"a>b": 1, "b>c": 1, "c>b": 1}),
        ("% asym unweighted / 2 1", None, {"2>1": 1}),
        ("% sym unweighted / 1 2 / 2 1 / 2 3", None, {"1-2": 2, "2-3": 1}),
        ("# Directed graph (each unordered pair of nodes is saved once) / 2 1", None, {"2>1": 1}),
        ("# Directed graph (each unordered pair of nodes is saved once) / 2 1 / 1 2", None, {"1-2": 1}),
    ],
)
def test_direction(read, text, flag, expected):
    assert edges_of(read(text, directed=flag)) == expected


def test_one_line_says_what_was_understood(read, caplog, capsys):
    network = read("a,b,1 / a,b,2 / c,c,5 / b,d,0")
    assert (edges_of(network), list(network.loops)) == ({"a-b": 3}, [0, 0, 5, 0])
    (line,) = caplog.messages
    for part in (
        "4 vertices, 1 edge, undirected, total weight 3",
        "1 self-loop",
        "1 repeated",
        "directed=True",
    ):
        assert part in line
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("rule", "weights"),
    [("round", [0, 1, 1, 3, 7, 8]), ("log", [1, 1, 1, 2, 3, 4]), ("binary", [1, 1, 1, 1, 1, 1])],
)
@pytest.mark.parametrize("directed", [False, True])
def test_weight_rules_apply_to_each_pairs_sum(read, rule, weights, directed):
    network = read(
        "x,a,1e-12 / x,b,0.25 / x,b,0.25 / x,c,1 / x,d,2.5 / x,e,7 / x,f,8", weights=rule, directed=directed
    )
    assert network.to_scipy().toarray()[-1, :-1].tolist() == weights
    assert sorted(network.adjacency.in_weight) == sorted(network.adjacency.out_weight)


def test_log_tames_weights_beyond_the_limit(read):
    assert edges_of(read("a,b,1e300 / b,c,99999999999", weights="log")) == {"a-b": 997, "b-c": 37}


ROWS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12), st.integers(0, 3)), min_size=5, max_size=30)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(ROWS, st.sampled_from([None, True, False]), st.sampled_from([None, "log"]), st.randoms())
def test_the_rules_equal_a_naive_count_in_any_order(rows, flag, rule, random):
    sums = Counter()
    for source, target, weight in rows:
        if source != target and weight:
            sums[source, target] += weight
    assume(sums)
    mirrored = all(sums[target, source] == weight for (source, target), weight in sums.items())
    directed = flag if flag is not None else not mirrored and any(pair[::-1] in sums for pair in sums)
    expected = Counter()
    for pair, weight in sums.items():
        key = "{}>{}".format(*pair) if directed else "{}-{}".format(*sorted(pair))
        expected[key] = weight if mirrored else expected[key] + weight
    if rule:
        expected = {key: math.ceil(math.log2(1 + weight)) for key, weight in expected.items()}

    network = read_network(rows, directed=flag, weights=rule)
    assert edges_of(network) == expected
    assert network.n_vertices == len({end for row in rows for end in row[:2]})
    random.shuffle(rows)
    assert read_network(rows, directed=flag, weights=rule).fingerprint == network.fingerprint
