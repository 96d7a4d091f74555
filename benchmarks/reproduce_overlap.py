"""The experiments of Latouche (2010), chapters 3 and 4, and the time of one chain.

python -m benchmarks.reproduce_overlap counts|distances|blogs|speed
"""

import click
import numpy as np
import pandas as pd

import distsbm
from distsbm.generators.overlapping import overlapping_network
from tests.data import data_path, edges_path
from tests.overlapping.naive import distance

RIGHT_IN_THESIS = {3: 99, 4: 99, 5: 93, 6: 64, 7: 47}
"""Table 4.1: by true number of blocks, how many of 100 were right."""

networks_option = click.option("--networks", default=100, show_default=True, help="Networks for each row.")


@click.group(help=__doc__)
def main():
    pass


@main.command()
@networks_option
@click.option(
    "--chains", default=2, show_default=True, help="Restarts for each number of blocks; the thesis has 20."
)
@click.argument("true_counts", nargs=-1, type=click.IntRange(3, 7))
def counts(networks, chains, true_counts):
    """Table 4.1: how often IL_osbm chooses each number of blocks from 2 to 8."""
    print("true  " + "".join(f"{count:5}" for count in range(2, 9)) + "   right in the thesis, of 100")
    for true_count in true_counts or (3, 4, 5):
        found = [
            distsbm.overlap(
                overlapping_network(100, true_count, strength=6, seed=seed),
                min_blocks=2,
                max_blocks=8,
                chains=chains,
                backend="local",
            ).n_blocks
            for seed in range(networks)
        ]
        row = "".join(f"{found.count(count):5}" for count in range(2, 9))
        print(f"{true_count:4}  {row}   {RIGHT_IN_THESIS[true_count]}", flush=True)


@main.command()
@networks_option
@click.option("--method", type=click.Choice(["em", "bayes"]), default="em", show_default=True)
def distances(networks, method):
    """Tables 3.2 and 3.3: how far the memberships are from the truth, at the true 4 blocks."""
    for title, stars, thesis in (
        ("communities", False, "41.83, 0, 0, 258"),
        ("stars", True, "77, 43, 0, 328"),
    ):
        values = []
        for seed in range(networks):
            network = overlapping_network(100, 4, strength=4, stars=stars, seed=seed)
            result = distsbm.overlap(network, blocks=4, method=method, backend="local")
            values.append(distance(network.attributes, result.members))
        print(
            f"{title}: mean {np.mean(values):.2f}, median {np.median(values):g}, min {min(values)}, "
            f"max {max(values)}, exact in {values.count(0)} of {networks} (thesis: {thesis})",
            flush=True,
        )


@main.command()
def blogs():
    """Figure 3.7: four blocks of the French political blogs, against their parties."""
    vertices = data_path("networks/french-blogs/vertices.csv")
    network = distsbm.read_network(edges_path("french-blogs"), vertices=vertices)
    names = {
        "UMP": "UMP",
        "UDF": "UDF",
        "liberaux": "liberal",
        "PS": "PS",
        "Commentateurs Analystes": "analysts",
    }
    party = pd.Categorical(
        network.attributes["party"].map(names).fillna("others"), [*names.values(), "others"]
    )
    for start in ("communities", "search"):
        result = distsbm.overlap(network, blocks=4, start=start, backend="local")
        several = result.blocks["n_blocks"] > 1
        alone, shared = (
            result.members.mul(kept, axis=0).groupby(party).sum().T.astype(str)
            for kept in (~several, several)
        )
        print(f"\nStart {start}: IL_osbm {result.il_osbm:.1f}")
        print(f"{several.sum()} overlaps, {len(result.outliers)} outliers")
        print("In this block alone + in others too:", alone + " + " + shared, sep="\n")
        print(
            "By combination of blocks:",
            pd.crosstab(result.blocks["blocks"].replace("", "none"), party),
            sep="\n",
        )


@main.command()
def speed():
    """The seconds of one chain with 5 blocks."""
    cases = {
        "planted, 1,000 vertices": overlapping_network(1000, 5),
        "email-eu-core": distsbm.read_network(edges_path("email-eu-core")),
        "planted, 10,000 vertices": overlapping_network(
            10_000, 5, strength=3, epsilon=0.3, bias=-7, directed=False
        ),
    }
    for title, network in cases.items():
        chains = 1 if network.n_vertices > 5000 else 3
        result = distsbm.overlap(network, blocks=5, chains=chains, backend="local")
        seconds = result.chains["seconds"].median()
        print(f"{title}: {network}: {seconds:.2f} s a chain", flush=True)


if __name__ == "__main__":
    main()
