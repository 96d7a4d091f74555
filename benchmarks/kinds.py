"""Weights, two modes and layers, beside graph-tool's nested fit of the matching model.

    python -m benchmarks.kinds             every case, about 5 minutes
    python -m benchmarks.kinds --quick     a subset, about a minute
    python -m benchmarks.kinds CASE...     only these

Quality is that of the best of 8 chains, and time the median chain's on one core. Leave the machine quiet.
"""

import time
from dataclasses import replace

import numpy as np

import distsbm
from benchmarks.harness import agreement, fit, found, in_new_processes, labelled, main, peak_bytes, seconds
from benchmarks.peers import run_graph_tool
from distsbm.api.modelling import FitSettings
from tests.data import data_path

CORRECTED = {"model": "degree-corrected"}
NETWORKS = {
    "florida-bay": ({}, CORRECTED, None),
    "aucs": ({"layer_column": "layer"}, CORRECTED, None),
    "M_PL_054": ({}, CORRECTED, None),
    "pbmc-knn": ({}, CORRECTED, "cell_type"),
    "eu-air": ({"layer_column": "layer"}, CORRECTED, None),
    "cstr": ({"bipartite": True}, CORRECTED, "topic"),
    "senate-109": ({}, {}, "party"),
    "bitcoin-signs": ({}, CORRECTED, None),
    "brain-correlations": ({}, {}, "system"),
}
"""How each is read and fitted, and its known labels. Dense ones have no degrees to correct for."""


def network_called(name, **reading):
    if name == "M_PL_054":
        return distsbm.read_network(data_path("formats/M_PL_054.csv"))
    if name == "senate-109":
        folder = data_path("networks/senate-109")
        return distsbm.read_network(folder / "votes.csv", vertices=folder / "vertices.csv")
    return labelled(name, **reading)


def peer_fit(result):
    """With a covariate like our weight model. graph-tool takes unobserved pairs for non-edges."""
    network, name = result.network, result.summary["weight_model"]
    edges, extra = network.edges(), {}
    counts = edges.weight if name == "poisson" else np.ones(edges.size)
    transforms = {"normal": np.asarray, "lognormal": np.log}
    if name in transforms:
        extra = {"covariate": transforms[name](edges.weight), "family": "real-normal"}
    elif name == "categorical":
        extra = {"covariate": np.unique(edges.weight, return_inverse=True)[1], "family": "discrete-binomial"}
    else:
        assert name in (None, "poisson"), f"graph-tool would not see the weights under {name}"
    extra |= {} if network.side is None else {"side": network.side}
    extra |= {"layer": edges.layer} if network.layers else {}
    listed = np.column_stack([edges.source, edges.target, counts]).astype(int)
    corrected = result.summary["model"] == "degree-corrected"
    return run_graph_tool(network, edges=listed, corrected=corrected, seed=0, nested=True, **extra)


def real_networks(quick):
    ratios = []
    for name, (reading, settings, column) in list(NETWORKS.items())[: 3 if quick else None]:
        network = network_called(name, **reading)
        result, started = fit(network, **settings), time.perf_counter()
        FitSettings(**settings).chosen(network)
        choosing, weights = time.perf_counter() - started, result.summary["weight_model"]

        def shown(labels, network=network, column=column):
            quality = f", NMI {agreement(labels, network.attributes[column]):.3f}" if column else ""
            return f"K {labels.max() + 1}{quality}"

        yield (
            f"{name}, weights {weights} (chosen in {choosing:.2f} s): {shown(result.labels)}, "
            f"{seconds(result):.2f} s"
        )
        if weights != "ranks":  # graph-tool has no such model
            peer = peer_fit(result)
            ratios.append(peer.seconds / seconds(result))
            yield (
                f"  graph-tool {peer.version}: {shown(peer.labels)}, {peer.seconds:.1f} s, "
                f"{ratios[-1]:.1f} times ours"
            )
    yield f"median {np.median(ratios):.1f} times, least {min(ratios):.1f}"


def school(quick):
    network = labelled("school-day2")
    for settings in {}, {"prior": "learnt"}, {"prior": "learnt", **CORRECTED}:
        result = fit(network, **settings)
        quality = found(result, network.attributes["class"])
        yield f"{settings}, weights {result.summary['weight_model']}: {quality}"


def planted(case):
    size, weighted = case
    network = distsbm.generate(n_vertices=size, n_blocks=50, weight_model="lognormal")
    network = network if weighted else replace(network, table=None)
    fit(distsbm.generate("affiliation", weight_model="lognormal" if weighted else None), prior="learnt")
    result = fit(network, prior="learnt", chains=3)
    line = f"{network}: {found(result, network.labels)}, {seconds(result):.2f} s a chain"
    whole = result.summary["seconds"] - result.chains["seconds"].sum() + seconds(result)
    return (
        f"{line}, {whole:.2f} s a fit of one, peak {peak_bytes() / 1e9:.2f} GB",
        seconds(result),
        whole,
        peak_bytes(),
    )


def cost_of_weights(quick):
    size = 10_000 if quick else 100_000
    without, weighted = in_new_processes(planted, [(size, False), (size, True)])
    yield from (without[0], weighted[0])
    yield "ratios: {:.2f} a chain, {:.2f} a fit, {:.2f} in memory".format(
        *np.divide(weighted[1:], without[1:])
    )


def cost_of_layers(quick):
    """The same edges, dealt out among ever more layers."""
    network = distsbm.generate(n_vertices=5_000 if quick else 50_000, n_blocks=10)
    edges = network.edges()
    for count in 2, 50, 500:
        layer = np.random.default_rng(0).integers(count, size=edges.size)
        table = type(edges).of(edges.source, edges.target, layer, 1.0, directed=True)
        result = fit(replace(network, layers=tuple(map(str, range(count)))).with_edges(table), chains=1)
        yield f"{count} layers: {found(result, network.labels)}, {seconds(result):.2f} s"


if __name__ == "__main__":
    main(__doc__, [real_networks, school, cost_of_weights, cost_of_layers])
