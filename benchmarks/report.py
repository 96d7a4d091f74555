"""The time and size of the report on a million vertices: python -m benchmarks.report

The result is the planted truth, so nothing is fitted. The attributes are a hard case: blocks that are
scattered at random over the map and its nine depth layers, a category with many values, and a number.
"""

import argparse
import tempfile
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import distsbm
from distsbm.models.criteria import hard_memberships
from distsbm.models.spec import edge_model
from distsbm.results.base import REPORT, Provenance
from distsbm.results.fit import FitResult
from distsbm.results.folder import Folder

MOST_SECONDS, MOST_MEGABYTES = 30, 5


def planted_result(n_vertices, n_blocks, degree):
    network = distsbm.generate("communities", n_vertices=n_vertices, n_blocks=n_blocks, degree=degree)
    labels, random = network.labels.to_numpy(), np.random.default_rng(0)
    attributes = network.attributes.assign(
        latitude=random.uniform(32, 37, n_vertices),
        longitude=random.uniform(-122, -114, n_vertices),
        depth=5 + 10 * random.integers(9, size=n_vertices),
        region=pd.Series(labels // 2 + random.integers(3, size=n_vertices), network.names).map("r{}".format),
        age=random.normal(labels, n_blocks / 5),
    )
    network = replace(network, attributes=attributes)
    model = edge_model("bernoulli", network.adjacency)
    result = FitResult.from_memberships(network, model, hard_memberships(labels), {"model": model.name})
    result.fill_in(Provenance(), {}, **made_up_chains(n_blocks, random))
    return result


def made_up_chains(n_blocks, random, count=1000, steps=500):
    """As many rows of traces as a result keeps, so that their plots are timed too."""
    paths = 1e6 * random.uniform(0.9, 1, (count, steps)).cumprod(axis=1) + random.uniform(0, 100, (count, 1))
    chain, step = np.indices(paths.shape).reshape(2, -1)
    chains = {"chain": range(count), "seed": 0, "status": "done", "free_energy": paths[:, -1]}
    return {
        "chains": pd.DataFrame(chains | {"n_blocks": n_blocks, "nmi_to_best": 1.0, "seconds": 1.0}),
        "traces": pd.DataFrame(
            {"chain": chain, "step": step, "free_energy": paths.ravel(), "n_blocks": n_blocks}
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1_000_000)
    parser.add_argument("--blocks", type=int, default=100)
    parser.add_argument("--degree", type=float, default=20)
    parser.add_argument("--out", help="keep report.html in this folder")
    arguments = parser.parse_args()
    result = planted_result(arguments.vertices, arguments.blocks, arguments.degree)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Folder(arguments.out or scratch)
        wall, cpu = time.perf_counter(), time.process_time()
        from distsbm.report.page import write_report  # every command pays for this import

        plots = write_report(result, folder)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        megabytes = len(folder.read(REPORT)) / 1e6
    print(f"{result.network!r}, {result.n_blocks} blocks, {len(plots)} plots")
    print(f"{wall:.1f} s ({cpu:.1f} s of CPU); the target is {MOST_SECONDS}")
    print(f"{megabytes:.2f} MB; the target is {MOST_MEGABYTES}")
    return int(wall > MOST_SECONDS or megabytes > MOST_MEGABYTES)


if __name__ == "__main__":
    raise SystemExit(main())
