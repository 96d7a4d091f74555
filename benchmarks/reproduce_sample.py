"""The experiments of McDaid, Murphy, Friel and Hurley (2013), with their moves and start; and what ours add.

python -m benchmarks.reproduce_sample school|counts|large|starts
"""

import math
import time
from collections import Counter

import click
import numpy as np

import distsbm
from distsbm.common.agreement import nmi
from distsbm.inference.mcmc.collapsed.settings import MOVES
from tests.data import edges_path

PAPER = {"moves": MOVES[:4], "start": "random", "backend": "local"}
RIGHT_IN_PAPER = dict(zip(range(10, 21), (95, 93, 90, 86, 90, 84, 73, 65, 62, 51, 57), strict=True))
"""Table 4: by true number of blocks, how many of 100 were right."""


@click.group(help=__doc__)
def main():
    pass


@main.command()
def school():
    """Section 7: the summer-school survey, and iterations a second."""
    result = distsbm.sample(edges_path("summer-school"), chains=4, iterations=1_000_000, **PAPER)
    summary = result.summary
    print(result.tables["n_blocks"].round(3).to_string(index=False))
    print(result.tables["moves"].round(3).to_string(index=False))
    print(f"commonest partition: {summary['commonest_partition_probability']:.3f}")
    print(f"log2 P(x): {result.log_evidence / math.log(2):,.1f}; R-hat: {result.r_hat:.3f}")
    print(f"iterations a second: {summary['iterations'] / result.chains['seconds'].median():,.0f}")


@main.command()
@click.option("--networks", default=100, show_default=True, help="Networks for each row.")
@click.option("--iterations", default=200_000, show_default=True)
@click.argument("true_counts", nargs=-1, type=click.IntRange(10, 20))
def counts(networks, iterations, true_counts):
    """Table 4: the most probable number of blocks, on undirected networks of 100 vertices."""
    for true_count in true_counts or (10, 15, 20):
        found, as_drawn = Counter(), 0
        for seed in range(1000 * true_count, 1000 * true_count + networks):
            upper = np.triu(np.random.default_rng([seed, 1]).random((true_count, true_count)))
            rates = upper + np.triu(upper, 1).T
            network = distsbm.generate("affiliation", n_vertices=100, rates=rates, seed=seed)
            mode = distsbm.sample(network, chains=1, iterations=iterations, **PAPER).summary["n_blocks_mode"]
            found[mode] += 1
            as_drawn += mode == network.labels.nunique()
        print(
            f"K = {true_count}: {found[true_count]} of {networks} right; paper: {RIGHT_IN_PAPER[true_count]}"
        )
        print(f"  found {dict(sorted(found.items()))}; {as_drawn} equal the blocks with a vertex", flush=True)


@main.command()
@click.option("--blocks", default=10, show_default=True)
@click.option("--iterations", default=5000, show_default=True)
def large(blocks, iterations):
    """Table 5: one chain from two random blocks, on 10,000 vertices and 10 million directed edges."""
    rates = np.random.default_rng(1).uniform(0, 0.2, (blocks, blocks))
    network = distsbm.generate("communities", n_vertices=10_000, rates=rates)
    distsbm.sample([(0, 1)], chains=1, iterations=10, **PAPER)
    began, cpu = time.perf_counter(), time.process_time()
    result = distsbm.sample(network, chains=1, iterations=iterations, **PAPER)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    print(network)
    print(f"{result.n_blocks} blocks, NMI {nmi(result.labels.to_numpy(), network.labels.to_numpy()):.4f}")
    truth = distsbm.score(network, network.labels, prior_a=1, prior_b=1)["free_energy"]
    reached = result.traces["step"][(result.traces["free_energy"] - truth).abs() < 1e-3]
    print(f"at the true partition by iteration {reached.min():,.0f}")
    print(f"all {iterations:,} iterations and the result: {seconds:.1f} s ({cpu:.1f} s of CPU)")


@main.command()
def starts():
    """The blocks that 8 chains find in 4 sparse planted communities, by start and moves."""
    network = distsbm.generate(n_vertices=400, n_blocks=4, degree=8, inside_share=0.85, directed=False)
    for start, moves in ("random", MOVES[:4]), ("random", MOVES), ("fit", MOVES):
        result = distsbm.sample(network, start=start, moves=moves, iterations=50_000, backend="local")
        found = sorted(result.chains["n_blocks"])
        print(f"{start:7}{','.join(moves):15} blocks {found}, R-hat {result.r_hat:.2f}", flush=True)


if __name__ == "__main__":
    main()
