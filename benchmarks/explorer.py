"""The size of a large fit's report, the time to write it, and the time that Chromium takes to open it.

python -m benchmarks.explorer [--quick] [CASE ...]

The blocks are given, not fitted, so that only the work after the last chain is timed.
"""

import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from scipy import sparse

import distsbm
from benchmarks.harness import main, peak_bytes
from distsbm.analysis.flows import Flows, indicator
from distsbm.report.page import render
from distsbm.results.partition import numbered_by_size

_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def million(quick):
    """4,000 blocks, with long names, places and two more attributes."""
    size, random = 100_000 if quick else 1_000_000, np.random.default_rng(0)
    width, sources = size // 4000, np.repeat(np.arange(size), 6)
    reach = random.choice([width, 100 * width, size], len(sources), p=[0.6, 0.35, 0.05])
    targets = sources // reach * reach + random.integers(reach)
    network = distsbm.read_network(
        sparse.csr_array((np.ones(len(sources)), (sources, targets))), directed=False
    )
    labels, names = (
        np.arange(size) // width,
        pd.Index([f"cell-{each:016x}" for each in range(size)], name="vertex"),
    )
    attributes = {
        "type": [f"type {each}" for each in labels // 100],
        "score": random.normal(labels % 7),
        "latitude": labels // 80 + random.random(size),
        "longitude": labels % 80 + random.random(size),
    }
    yield from _measured(
        replace(network, names=names, ids=names, attributes=pd.DataFrame(attributes, names)), labels
    )


def cliques(quick):
    """A ring of cliques of 8, each a block."""
    count = 2000 if quick else 20_000
    yield from _measured(distsbm.read_network(nx.ring_of_cliques(count, 8)), np.arange(8 * count) // 8)


def given(network, labels):
    """As a fit without chains, with the densities of the occupied cells."""
    labels, count = numbered_by_size(labels), labels.max() + 1
    cells, sizes = Flows.of(network, labels, count).both_ways.tocoo(), np.bincount(labels)
    rates = {"source_block": cells.row, "target_block": cells.col, "edge_weight": cells.data}
    rates["rate"] = cells.data / (sizes[cells.row] * (sizes[cells.col] - (cells.row == cells.col)))
    summary, tables = {"model": "poisson", "levels": None}, {"rates": pd.DataFrame(rates)}
    return distsbm.FitResult(summary, network=network, memberships=indicator(labels, count), tables=tables)


def _measured(network, labels):
    result, seconds = given(network, labels), {}
    for name, step in {
        "communities": lambda: result.n_communities,
        "describe": result.describe,
        "compare": lambda: distsbm.compare(result, result.communities).moved,
        "report": lambda: render(result).html,
    }.items():
        began = time.process_time()
        page, seconds[name] = step(), time.process_time() - began
    yield f"{network.n_vertices:,} vertices, {result.n_blocks:,} blocks, {result.n_communities:,} communities"
    yield "CPU seconds: " + ", ".join(f"{name} {each:.1f}" for name, each in seconds.items())
    yield f"peak memory {peak_bytes() / 1e9:.1f} GB; report.html {len(page.encode()) / 1e6:.1f} MB"
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (path := Path(folder, "report.html")).write_text(page, "utf-8")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        tab = browser.new_page(offline=True)
        session = tab.context.new_cdp_session(tab)
        session.send("Performance.enable")

        def busy():
            return next(
                each["value"]
                for each in session.send("Performance.getMetrics")["metrics"]
                if each["name"] == "ThreadTime"
            )

        for name, step in {
            "opens": lambda: tab.goto(path.as_uri()),
            "switches to the blocks": lambda: tab.get_by_role("radio").last.check(),
            "finds and picks a vertex": lambda: (tab.fill("#search", "10"), tab.keyboard.press("Enter")),
        }.items():
            began, before = time.perf_counter(), busy()
            step()
            tab.evaluate(_PAINTED)
            yield f"{name} in {time.perf_counter() - began:.1f} s ({busy() - before:.1f} s of the page's CPU)"


if __name__ == "__main__":
    main(__doc__, [cliques, million])
