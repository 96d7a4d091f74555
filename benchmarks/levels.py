"""Whether the hierarchy finds the levels that two-mode and disassortative networks have, and no others.

python -m benchmarks.levels             every case, about 3 minutes
python -m benchmarks.levels --quick     a fifth of the networks
"""

import time

import numpy as np

import distsbm
from benchmarks.harness import agreement, fit, main, peak_bytes
from distsbm.models.covariates import adjacency_for
from distsbm.models.criteria import hard_memberships
from distsbm.models.spec import ModelSpec
from distsbm.results.fit import FitResult
from distsbm.results.hierarchy import BlockTree
from tests.hierarchy.planted import partnered, ring_of_cliques

MODELS = "bernoulli", "degree-corrected"


def many_blocks(quick):
    """A ring of cliques of 8, with its true partition. Run it alone for its peak memory."""
    fit(partnered(20, (0.6, 0, 0.01), "pairs")[0], prior="learnt", chains=1)
    network, labels = ring_of_cliques(4_000 if quick else 20_000)
    network, model = ModelSpec("degree-corrected", "learnt").model_for(network)
    began = time.process_time()
    tree = BlockTree.find(network, model, network.adjacency, labels)
    yield f"levels {tree.counts} above {labels.max() + 1:,} blocks: {time.process_time() - began:.1f} s"
    memberships = hard_memberships(labels.astype(np.int32))
    result = FitResult.from_memberships(network, model, memberships, {"model": model.name}, tree=tree)
    for title, call in {
        "rates": lambda: result.rates,
        "missing_links(1000)": lambda: result.missing_links(1000),
        "coarsen(100)": lambda: result.coarsen(100),
    }.items():
        began = time.process_time()
        call()
        yield f"{title}: {time.process_time() - began:.1f} s"
    yield f"peak memory {peak_bytes() / 1e6:,.0f} MB"


def none_invented(quick):
    for kind in "two-mode", "pairs", "cycle", "disassortative":
        invented, seeds = [], range(5 if quick else 25)
        for seed in seeds:
            random = np.random.default_rng(seed)
            count, chances = (
                random.integers(4, 31),
                (random.uniform(0.4, 0.8), 0, random.choice([0.002, 0.01, 0.05])),
            )
            network = partnered(count, chances, kind, seed)[0]
            if kind == "disassortative":
                network = distsbm.generate(
                    kind, n_vertices=60 * (4 + seed % 5), n_blocks=4 + seed % 5, seed=seed
                )
            result = fit(network, prior="learnt", model=MODELS[seed % 2], chains=1)
            invented += [(seed, result.n_blocks, levels)] if (levels := result.summary["levels"]) else []
        yield f"{kind}: levels in {len(invented)} of {len(seeds)} networks {invented or ''}"


def planted_found(quick):
    """Above the true blocks, so that a search that misses some of those does not count against the levels."""
    for kind in "two-mode", "pairs":
        found, seeds = 0, range(3 if quick else 15)
        for seed in seeds:
            group = 2 + seed % 5
            network, (blocks, groups) = partnered(
                group * (3 + seed % 3), (0.6, 0.15, 0.01), kind, seed, group
            )
            network, model = ModelSpec(MODELS[seed % 2], "learnt").model_for(network)
            tree = BlockTree.find(network, model, adjacency_for(model, network), blocks)
            found += len(tree.groups) == 1 and agreement(tree.groups[0][blocks], groups) > 0.95
        yield f"{kind}: the planted level, and no other, in {found} of {len(seeds)} networks"


if __name__ == "__main__":
    main(__doc__, [many_blocks, none_invented, planted_found])
