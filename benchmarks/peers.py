"""The programs that fits are timed against, each on one core.

GRAPH_TOOL_PYTHON names a Python that has graph-tool, such as that of conda-forge's graph-tool-base.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import igraph
import numpy as np
from scipy import sparse

_CHECKOUT = Path(__file__).parents[1]
_FIT = """
import json, sys, distsbm
network, settings = json.loads(sys.argv[1])
function = getattr(distsbm, settings.pop("function", "fit"))
print(function(network, backend="local", **settings).chains.to_json())
"""


class PeerFit(NamedTuple):
    labels: np.ndarray
    seconds: float
    version: str


def _edges(network):
    matrix = (network.to_scipy() if network.directed else sparse.triu(network.to_scipy())).tocoo()
    return np.column_stack([matrix.row, matrix.col, matrix.data])


def graph_tool(network, corrected, seed=0, nested=False):
    return run_graph_tool(network, edges=_edges(network), corrected=corrected, seed=seed, nested=nested)


def run_graph_tool(network, **given):
    peer = _ask("graph_tool_peer.py", network, given)
    return PeerFit(peer["labels"], float(peer["seconds"]), str(peer["version"]))


def graph_tool_chains(network, chains, seconds):
    """Its version, and for each chain of its sampler rows of the time, description length and blocks."""
    given = {"edges": _edges(network).astype(int), "chains": chains, "seconds": seconds}
    peer = _ask("graph_tool_sampler.py", network, given)
    return str(peer["version"]), [peer[str(chain)] for chain in range(chains)]


def _ask(script, network, given):
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
        np.savez(question, n_vertices=network.n_vertices, directed=network.directed, **given)
        python = os.environ.get("GRAPH_TOOL_PYTHON", "/usr/bin/python3")
        subprocess.run(
            [python, "-I", "-W", "ignore", Path(__file__).with_name(script), question, answer],
            check=True,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
        with np.load(answer) as peer:
            return dict(peer)


def leiden(network, seed=0):
    """igraph's, on the modularity of the undirected, unweighted graph, until it no longer improves."""
    random.seed(seed)
    graph = igraph.Graph(network.n_vertices, np.column_stack(network.edges()[:2]).tolist())
    started = time.perf_counter()
    found = graph.community_leiden("modularity", n_iterations=-1)
    return PeerFit(np.array(found.membership), time.perf_counter() - started, igraph.__version__)


@contextmanager
def release(commit):
    """A folder from which Python imports that commit's distsbm."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "distsbm"], cwd=_CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def chains_of(folder, path, **settings):
    """The columns of chains.csv, from a `function` of the distsbm in that folder."""
    command = [sys.executable, "-c", _FIT, json.dumps([str(path), settings])]
    columns = json.loads(subprocess.check_output(command, cwd=folder))
    return {name: np.array(list(column.values())) for name, column in columns.items()}
