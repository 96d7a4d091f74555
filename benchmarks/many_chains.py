"""What the hierarchy, the good chains and generations are worth, with a learnt prior and degree correction.

python -m benchmarks.many_chains             every case, about 30 minutes
python -m benchmarks.many_chains --quick     a subset, about a minute
python -m benchmarks.many_chains CASE...     only these
"""

import math
import tempfile
import time

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

import distsbm
from benchmarks.harness import agreement, fit, labelled, main, seconds
from benchmarks.learnt_prior import LEARNT
from distsbm.engine.store import ChainStore
from distsbm.results.folder import Folder
from distsbm.results.hierarchy import BlockTree
from tests.hierarchy.planted import nested


def known_levels(quick):
    for name, columns in [("school-day2", ["class", "grade"]), ("cora-full", ["topic", "field"])][
        : 2 - quick
    ]:
        network = labelled(name)
        known, result = network.attributes.copy(), fit(network, **LEARNT)
        if "class" in known:
            known["grade"] = known["class"].str[0].where(known["class"] != "Teachers")
        yield f"{name}: {result.n_blocks} blocks, levels {result.summary['levels']}"
        for column in columns:
            count, truth = known[column].nunique(), known[column]
            levels = ", ".join(f"{agreement(labels, truth):.3f}" for _, labels in result.hierarchy.items())
            coarse = agreement(result.coarsen(min(count, result.n_blocks)), truth)
            yield f"  {column} ({count}): NMI by level {levels}; coarsen({count}) {coarse:.3f}"


def cost_of_levels(quick):
    """On 1,000 blocks without groups, and on 1,000 in two levels."""
    side = 5 if quick else 10
    fit(nested((3, 3), 30, (10, 3, 1))[0], **LEARNT)
    for shape, degrees in ((side**3,), (12, 4)), ((side,) * 3, (11, 2, 1.5, 1.5)):
        network, truth = nested(shape, 50, degrees)
        result, started = fit(network, **LEARNT), time.perf_counter()
        BlockTree.find(network, result.edge_model, network.adjacency, result.labels.to_numpy())
        taken, pairs = time.perf_counter() - started, zip(result.hierarchy.items(), truth, strict=False)
        yield (
            f"{result.n_blocks} blocks, levels {result.summary['levels']}, NMI "
            f"{', '.join(f'{agreement(labels, true):.3f}' for (_, labels), true in pairs)}: {taken:.2f} s, "
            f"{taken / result.summary['seconds']:.1%} of the run, {taken / seconds(result):.0%} of a chain"
        )


def support(quick):
    """A vertex is wrongly placed unless the best one-to-one pairing gives its block its true one."""
    for name in ("challenge-hard-5k", "lfr-hard-5k")[: 2 - quick]:
        network = labelled(name)
        truth = pd.factorize(network.attributes["block"])[0]
        with tempfile.TemporaryDirectory() as out:
            result, store = fit(network, **LEARNT, out=out), ChainStore(Folder(out) / "run")
            chains = [agreement(labels, truth) for _, labels, _ in store.paths(store.records)]
        labels, partner = result.labels.to_numpy(), np.full(result.n_blocks, -1)
        blocks, true_blocks = linear_sum_assignment(pd.crosstab(labels, truth), maximize=True)
        partner[blocks] = true_blocks
        wrong = partner[labels] != truth
        yield (
            f"{name}: {wrong.sum()} wrongly placed, AUC "
            f"{roc_auc_score(wrong, -result.blocks['support']):.3f}; NMI of the consensus "
            f"{agreement(result.consensus, truth):.5f}, the median chain {np.median(chains):.5f}, the best "
            f"{agreement(labels, truth):.5f}"
        )


def averaging(quick):
    for name in ("email-eu-core", "socal-quakes", "cora-full")[: 1 if quick else 3]:
        with tempfile.TemporaryDirectory() as out:
            options = {**LEARNT, "repeats": 1 if quick else 2, "chains": 8, "backend": "local", "out": out}
            best, mean = (
                distsbm.evaluate(labelled(name), **options, average=each).scores.iloc[0]
                for each in (False, True)
            )
        yield f"{name}: " + ", ".join(
            f"{key} {best[key]:.4f} to {mean[key]:.4f}" for key in ("log_likelihood", "auc")
        )


def generations(quick):
    """Four generations of four chains, beside the fewest independent chains that take at least as long."""
    for name in ("socal-quakes", "openflights", "wiki-vote", "cora-full")[: 1 if quick else 4]:
        network, rows, pool = labelled(name), [], []
        for seed in range(1 if quick else 5):
            bred = fit(network, **LEARNT, chains=4, generations=4, seed=seed).chains
            budget, first = bred["seconds"].sum(), bred[bred["generation"] == 0]
            alone = first
            while (left := budget - alone["seconds"].sum()) > 0:
                more = math.ceil(left / alone["seconds"].mean())
                alone = pd.concat(
                    [alone, fit(network, **LEARNT, chains=more, seed=1000 * len(alone) + seed).chains]
                )
            pool.append(alone)
            rows.append(
                (bred["free_energy"].min(), alone["free_energy"].min(), budget, alone["seconds"].sum())
            )
        (ours, theirs, budget, spent), chains = np.mean(rows, axis=0), pd.concat(pool)
        energies = chains["free_energy"]
        needed = (
            chains["seconds"].mean() / max(norm.cdf(ours, energies.mean(), energies.std()), 1e-300) / budget
        )
        yield (
            f"{name}: mean best F {ours:,.0f} in {budget:.1f} s, independent {theirs:,.0f} in {spent:.1f} s; "
            f"lower on {sum(row[0] < row[1] for row in rows)} of {len(rows)} seeds"
        )
        yield (
            f"  {(energies <= ours).sum()} of {len(chains)} independent chains "
            f"({chains['seconds'].sum() / budget:.1f} times the time) reach it, the best "
            f"{energies.min():,.0f}; were F normal, it would take {needed:.2g} times"
        )


if __name__ == "__main__":
    main(__doc__, [known_levels, cost_of_levels, support, averaging, generations])
