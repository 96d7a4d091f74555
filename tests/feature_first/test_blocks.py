"""The microcanonical model and its sampler, against the formulas and exact enumeration."""

import math
from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.special import softmax

import distsbm
from distsbm._jit.randomness import new_stream
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainContext
from distsbm.inference.features import microcanonical
from distsbm.inference.features.blocks import BlockChain
from distsbm.inference.features.integer_partitions import (
    EXACT_TOTAL,
    exact_table,
    log_partitions,
    partition_counts,
)
from distsbm.inference.features.microcanonical import (
    build_graph,
    build_partition,
    description_length,
    description_terms,
    merge_costs,
    sweep,
)
from distsbm.inference.mcmc.pacing import Pacer
from tests.collapsed.naive import partitions
from tests.data import data_path, edges_path


@cache
def q(total, parts):
    if total <= 0 or parts == 0:
        return int(total == 0)
    return q(total, parts - 1) + q(total - parts, parts)


def naive_length(matrix, labels):
    """In whole numbers, as far as the final logarithms."""
    labels, degrees, count = np.array(labels), matrix.sum(axis=1), max(labels) + 1
    indicator = np.eye(count, dtype=int)[labels]
    edges = indicator.T @ matrix @ indicator
    above = math.prod(math.factorial(edges[pair]) for pair in combinations(range(count), 2))
    above *= math.prod(map(math.factorial, degrees))
    n_edges = int(matrix.sum()) // 2
    below = math.comb(count * (count + 1) // 2 + n_edges - 1, n_edges) * int(count) ** len(labels)
    for block in range(count):
        own, ends = degrees[labels == block], int(edges[block].sum())
        above *= math.prod(range(edges[block, block], 0, -2))
        above *= math.prod(map(math.factorial, Counter(own).values()))
        below *= math.factorial(ends) * math.factorial(len(own)) * q(ends, len(own))
    return math.log(below) - math.log(above)


def planted(labels, inside, between, seed=0):
    chance = np.where(labels[:, None] == labels, inside, between)
    upper = np.triu(np.random.default_rng(seed).random(chance.shape) < chance, 1).astype(int)
    return upper + upper.T, distsbm.read_network(upper + upper.T).adjacency


def test_polbooks_by_leaning():
    network = distsbm.read_network(
        edges_path("polbooks"), vertices=data_path("networks/polbooks/vertices.csv")
    )
    graph = build_graph(network.adjacency)
    labels = network.attributes["leaning"].factorize()[0].astype(np.int32)
    terms = description_terms(graph, build_partition(graph, labels))
    assert terms[0] == pytest.approx(980.4265, abs=1e-4)
    assert sum(terms[:3]) == pytest.approx(1310.5117, abs=1e-4)
    assert terms[3] == pytest.approx(105 * math.log(3))


def test_partition_counts_are_exact_then_close():
    counts, exact = partition_counts(10**6, 10**6), exact_table(5000, 1500)
    for total, parts in (0, 3), (1, 1), (7, 3), (30, 50), (100, 17):
        assert log_partitions(counts, total, parts) == pytest.approx(math.log(q(total, parts)))
    for total in EXACT_TOTAL + 1, 3000, 5000:
        errors = [log_partitions(counts, total, parts) - exact[parts, total] for parts in range(1, 1501)]
        assert np.abs(errors).max() < 0.02
    assert log_partitions(counts, 5000, 10**6) == pytest.approx(exact[1500, 5000], abs=0.02)
    assert log_partitions(counts, 10**9, 3) == pytest.approx(math.log((10**9 + 3) ** 2 / 12))


@pytest.mark.parametrize("table_length", [4, 2**20])
def test_statistics_and_merges_match_the_formulas(table_length, monkeypatch):
    monkeypatch.setattr(microcanonical, "TABLE_LENGTH", table_length)
    matrix, adjacency = planted(np.arange(20) % 2, 0.3, 0.05)
    graph, stream = build_graph(adjacency), new_stream(0)
    partition = build_partition(graph, np.arange(20, dtype=np.int32) % 4)
    for _ in range(5):
        sweep(graph, partition, 0.5, stream)
        labels, costs = partition.labels, np.zeros((4, 4))
        assert description_length(graph, partition) == pytest.approx(naive_length(matrix, labels))
        merge_costs(graph, partition, costs)
        merged = {
            (two, one): np.unique(np.where(labels == two, one, labels), return_inverse=True)[1]
            for one, two in combinations(range(4), 2)
        }
        assert np.ptp([naive_length(matrix, merged[pair]) - costs[pair] for pair in merged]) < 1e-9


@pytest.mark.parametrize("count", [2, 3])
def test_sampled_partitions_match_enumeration(count):
    matrix, adjacency = planted(np.arange(7) % 2, 0.9, 0.2, seed=count)
    every = [labels for labels in partitions(7) if max(labels) == count - 1]
    exact = softmax([-naive_length(matrix, labels) for labels in every])
    graph, stream, visits, draws = build_graph(adjacency), new_stream(0), Counter(), 40_000
    partition = build_partition(graph, np.array(every[0], np.int32))
    for _ in range(draws):
        sweep(graph, partition, 1.0, stream)
        numbers = {}
        visits[tuple(numbers.setdefault(block, len(numbers)) for block in partition.labels.tolist())] += 1
    shares = np.array([visits[labels] for labels in every]) / draws
    assert shares.sum() == pytest.approx(1)
    assert np.abs(shares - exact).sum() < 2 * np.sqrt(2 / np.pi * exact / draws).sum()


@pytest.mark.parametrize(("count", "inside", "between"), [(12, 0.6, 0.02), (2, 0.03, 0.15)])
def test_the_search_finds_planted_blocks(count, inside, between):
    truth = np.repeat(np.arange(count), 240 // count)
    chain = BlockChain(planted(truth, inside, between)[1], count, 50, None, new_stream(1))
    assert chain.run(Pacer(ChainContext(), chain.arrays))
    assert nmi(truth, chain.summarise()[0].argmax(axis=1)) > 0.95
