"""One small, real result of each kind, and its report."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import distsbm
from distsbm.report.page import render

LOCAL = {"backend": "local", "chains": 2}
MAKERS = {
    "fit": lambda network: distsbm.fit(network, **LOCAL),
    "sample": lambda network: distsbm.sample(network, iterations=20_000, **LOCAL),
    "overlap": lambda _: distsbm.overlap(
        distsbm.generate("overlapping", n_vertices=60, n_blocks=2), max_blocks=3, **LOCAL
    ),
    "features": lambda network: distsbm.features(network, blocks=3, keep=3, sweeps=50, steps=600, **LOCAL),
    "study": lambda _: distsbm.study(
        {
            "networks": [{"name": "$n^$", "generate": "affiliation", "n_blocks": 3}],
            "settings": [
                {"name": "<b>$s^$", "shakes": 0},
                {"name": "_classic", "method": "classic"},
                {"model": "poisson"},
            ],
        },
        **LOCAL,
    ),
    "evaluate": lambda network: distsbm.evaluate(
        network, model=["bernoulli", "poisson"], fraction=[0.1, 0.3], repeats=2, **LOCAL
    ),
}


@pytest.fixture(scope="session")
def result_of(tmp_path_factory):
    """Each is saved and loaded again, as `distsbm report` would find it."""
    network = distsbm.generate(n_vertices=60, n_blocks=3, degree=12, inside_share=0.9, directed=False)
    attributes = {"team": np.array(["$a^$", "<b>", "c"])[network.labels], "noise": np.sin(np.arange(60))}
    network = replace(network, attributes=network.attributes.drop(columns="block").assign(**attributes))

    @cache
    def make(kind):
        folder = tmp_path_factory.mktemp(kind)
        MAKERS[kind](network).save(folder)
        return distsbm.load(folder)

    return make


@pytest.fixture(scope="session")
def report_of(result_of):
    return cache(lambda kind: render(result_of(kind)))


@pytest.fixture
def ax():
    return Figure().add_subplot()
