"""Results made without fitting, and a way to read a page."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd

import distsbm
from distsbm.models.criteria import hard_memberships
from distsbm.models.spec import edge_model
from distsbm.results.base import Provenance
from distsbm.results.fit import FitResult

AWKWARD = [
    "<script>alert(1)</script>",
    "$x^$",
    '"><img src="x.png">',
    "{{ 7 * 7 }}",
    "_a & b",
    "東京",
    "\\frac{",
]


def planted(n_vertices=90, n_blocks=3, attributes=None, **recipe):
    """The true blocks of a drawn network, as a fit. `attributes` makes columns from the labels."""
    network = distsbm.generate(n_vertices=n_vertices, n_blocks=n_blocks, **{"degree": 6, **recipe})
    labels = network.labels.to_numpy()
    table = pd.DataFrame(attributes(labels) if attributes else {}, index=network.names)
    return given(replace(network, attributes=table), labels)


def given(network, labels):
    model = edge_model("poisson" if network.weighted else "bernoulli", network.adjacency)
    return FitResult.from_memberships(
        network, model, hard_memberships(np.asarray(labels)), {"model": model.name}
    )


def with_chains(result, values, n_blocks=3, nmi=1.0, objective="free_energy", **summary):
    """A chain for each value, the first of them the best; NaN stands for one that did not finish."""
    done = np.isfinite(values)
    chains = pd.DataFrame(
        {"chain": range(len(values)), "seed": 0, "status": np.where(done, "done", "stopped")}
        | {objective: values, "n_blocks": n_blocks, "nmi_to_best": nmi, "seconds": 1.0}
    )
    ends = chains.loc[done, ["chain", objective, "n_blocks"]]
    traces = pd.concat([ends.assign(step=0, **{objective: 1e4}), ends.assign(step=1)]).sort_values(
        ["chain", "step"]
    )
    facts = {"objective": objective, objective: values[0], "complete": done.all(), "chains": len(values)}
    traces = traces[["chain", "step", objective, "n_blocks"]]
    result.fill_in(Provenance(), facts | {"chains_done": done.sum()} | summary, chains=chains, traces=traces)
    return result


def awkward():
    """Users' text in every place that shows it: names, categories, titles and the file's name."""
    size = len(AWKWARD)
    rings = [AWKWARD, [f"{name}!" for name in AWKWARD]]
    edges = [(ring[i], ring[(i + 1) % size], 1 + (i < 3)) for ring in rings for i in range(size)]
    network = distsbm.read_network(edges, directed=False)
    labels = [int(name.endswith("!")) for name in network.names]
    table = pd.DataFrame({"<b>$y^$</b>": np.array(AWKWARD[:2])[labels], "名": np.array(AWKWARD[-2:])[labels]})
    network = replace(network, attributes=table.set_axis(network.names), source="<i>$z^$.csv")
    return with_chains(given(network, labels), [10.0, 12.0], 2)


def text_of(page):
    """What a reader sees of a page's HTML."""
    return " ".join(
        html.unescape(re.sub(r"<style>.*?</style>|<script.*?</script>|<[^>]*>", "", page, flags=re.S)).split()
    )
