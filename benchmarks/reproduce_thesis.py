"""The experiments of Willenbockel (2017), chapters 10 and 14, and of Latouche (2010), chapter 2.

python -m benchmarks.reproduce_thesis methods|criteria|relevance|planted|counts

Chains run one after another in this process, and their times are CPU times.
"""

import time
from functools import cache
from pathlib import Path

import click
import numpy as np
import pandas as pd

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainContext, chain_seed
from distsbm.inference.thesis.strategies.combinations import COMBINATIONS
from distsbm.models.criteria import block_statistics
from tests.data import edges_path

STA = {"start": "ward", "selection": "max-probability"}
SETTINGS = {name: {"method": name} for name in COMBINATIONS} | {
    "default": {},
    "batch": {"method": "batch", "min_blocks": 10, "max_blocks": 60, "block_step": 10},
    "icl-exact": {"method": "classic", "criterion": "icl-exact"},
    "icl": {"method": "classic", "criterion": "icl"},
    "filtering Bay": {"method": "relevance"},
    "filtering Sta": {"method": "relevance", **STA},
    "embedded Sta": {"method": "relevance", "variant": "embedded", **STA},
}
PLANTED = {
    "sparse noise": {},
    "noise of equal degree": {"noise": 0.16},
    "dense noise": {"noise": 0.4},
    "mostly noise": {"irrelevant_share": 0.7},
    "no noise": {"irrelevant_share": 0},
    "binary, undirected": {"model": "bernoulli", "directed": False},
}
COUNT_METHODS = {
    "default": {},
    "batch": {"method": "batch", "max_blocks": 7, "chains": 5, "prior_blocks": 0.5},
}

chains_option = click.option("--chains", default=10, show_default=True, help="Restarts of each setting.")
keep_option = click.option(
    "--keep", type=Path, help="A folder in which to keep finished chains, and to look for them."
)


@cache
def quakes():
    return distsbm.read_network(edges_path("socal-quakes"))


def run_chain(method, index):
    """Where no vertex is called irrelevant, the block of lowest summed rates stands in (table 14.4)."""
    adjacency, started = quakes().adjacency, time.process_time()
    outcome = method.run(adjacency, index, chain_seed(0, index), ChainContext())
    seconds = time.process_time() - started
    rates = block_statistics(method.model, adjacency, method.memberships(outcome)).mean_rates()
    return {
        "objective": outcome.objective,
        "F": outcome.metrics.get("free_energy", outcome.objective),
        "K": outcome.n_blocks,
        "steps": outcome.metrics["steps"],
        "seconds": seconds,
        "labels": outcome.labels,
        "relevant": outcome.arrays.get("relevant", outcome.labels != (rates + rates.T).sum(axis=0).argmin()),
    }


def restarts_of(name, chains, keep):
    """A row for each restart. That of the batch method is its best chain, with the cost of them all."""
    method = FitSettings(**SETTINGS[name]).method_for(quakes())[1]
    method.warm_up(quakes().adjacency)
    found, size = [], method.chains_per_restart
    for index in range(chains * size):
        path = keep and keep / f"{name} {index}.npz"
        if path and path.exists():
            with np.load(path) as stored:
                found.append({key: stored[key][()] for key in stored})
            continue
        found.append(run_chain(method, index))
        if path:
            keep.mkdir(parents=True, exist_ok=True)
            np.savez(path, **found[-1])
    for first in range(0, len(found), size):
        some = found[first : first + size]
        costs = {key: sum(chain[key] for chain in some) for key in ("steps", "seconds")}
        yield min(some, key=lambda chain: chain["objective"]) | costs | {"setting": name}


def compared(names, chains, keep):
    table = pd.DataFrame([row for name in names for row in restarts_of(name, chains, keep)])
    return table, table.loc[table["F"].idxmin()]


def likeness(partitions, reference):
    return [nmi(partition.astype(int), reference.astype(int)) for partition in partitions]


def show_spread(table, columns):
    spread = table.groupby("setting", sort=False)[columns].agg(["min", "median", "max"])
    print(spread.round(2).to_string())


@click.group(help=__doc__)
def main():
    pass


@main.command()
@chains_option
@keep_option
@click.argument("names", nargs=-1, type=click.Choice(list(SETTINGS)))
def methods(chains, keep, names):
    """Figures 10.3 to 10.7 and table 10.4: the nine combinations, the default and the batch method."""
    table, best = compared(names or [*COMBINATIONS, "default", "batch"], chains, keep)
    show_spread(
        table.assign(nmi=likeness(table["labels"], best["labels"])), ["F", "K", "nmi", "steps", "seconds"]
    )


@main.command()
@chains_option
@keep_option
def criteria(chains, keep):
    """Table 10.6: the best chain of Bl++ Bay MS under each criterion, judged by all three."""
    table, best = compared(["Bl++ Bay MS", "icl-exact", "icl"], chains, keep)
    winners = table.loc[table.groupby("setting", sort=False)["objective"].idxmin()].set_index("setting")
    scores = pd.DataFrame([distsbm.score(quakes(), labels) for labels in winners["labels"]], winners.index)
    winners = winners.assign(nmi=likeness(winners["labels"], best["labels"]), **scores[["icl", "icl_exact"]])
    print(winners[["F", "icl_exact", "icl", "K", "nmi", "seconds"]].round(2).to_string())


@main.command()
@chains_option
@keep_option
def relevance(chains, keep):
    """Tables 14.1 to 14.4. NMI is to the best chain of the same setting, or of all four."""
    table, best = compared(["filtering Bay", "filtering Sta", "embedded Sta", "Bl Sta MP"], chains, keep)
    table["excess"], table["irrelevant"] = (
        table["F"] - best["F"],
        [(~mask).sum() for mask in table["relevant"]],
    )
    for column in "labels", "relevant":
        table[f"{column} to all"] = likeness(table[column], best[column])
        for _, own in table.groupby("setting"):
            others = own.drop(own["F"].idxmin())
            table.loc[others.index, f"{column} to own"] = likeness(
                others[column], own[column][own["F"].idxmin()]
            )
    print(f"Best F: {best['F']:,.0f}")
    show_spread(table, ["excess", "K", "irrelevant", "seconds"])
    show_spread(table, [column for column in table if " to " in column])


@main.command()
@click.option("--networks", default=10, show_default=True, help="Networks for each row.")
def planted(networks):
    """The share of vertices that are rightly called relevant or irrelevant, with 2 chains a fit."""
    rows = []
    for case, recipe in PLANTED.items():
        for seed in range(networks):
            network = distsbm.generate("relevance", seed=seed, **recipe)
            for variant in "filtering", "embedded", "successive":
                found = distsbm.fit(network, method="relevance", variant=variant, chains=2, backend="local")
                right = found.blocks["relevant"].to_numpy() == network.attributes["relevant"].to_numpy()
                agreement = nmi(found.labels.to_numpy(), network.labels.to_numpy())
                rows.append({"case": case, "variant": variant, "right": right.mean(), "nmi": agreement})
    print(
        pd.DataFrame(rows).groupby(["case", "variant"], sort=False).agg(["mean", "min"]).round(3).to_string()
    )


@main.command()
@click.option("--networks", default=100, show_default=True, help="Networks for each row.")
@click.argument("names", nargs=-1, type=click.Choice(list(COUNT_METHODS)))
def counts(networks, names):
    """Latouche's tables 2.1 and 2.2: how often each number of blocks is chosen."""
    for name in names or COUNT_METHODS:
        settings = dict(COUNT_METHODS[name])
        chains = settings.pop("chains", 8)
        for recipe in "affiliation", "hubs":
            true = np.repeat(np.arange(3, 8), networks)
            found = [
                best_count(distsbm.generate(recipe, n_blocks=count, seed=place % networks), settings, chains)
                for place, count in enumerate(true)
            ]
            print(
                pd.crosstab(true, np.array(found), rownames=["true"], colnames=[f"{name}, {recipe}"]),
                flush=True,
            )


def best_count(network, settings, chains):
    """What `fit` finds, without the tables that would take longer than the chains of so small a network."""
    method = FitSettings(**settings).method_for(network)[1]
    outcomes = (
        method.run(network.adjacency, index, chain_seed(0, index), ChainContext())
        for index in range(chains * method.chains_per_restart)
    )
    return min(outcomes, key=lambda outcome: outcome.objective).n_blocks


if __name__ == "__main__":
    main()
