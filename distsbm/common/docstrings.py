"""Descriptions of the arguments that several public functions share, written once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_ARGUMENTS = """
network: A path, a DataFrame of edges, a matrix, a graph, or anything else that `read_network` takes.
directed: Overrides what the input says or suggests.
vertices: A file, DataFrame, Series or list that adds isolated vertices and attributes, by name.
names: The names of a matrix's rows, in order; for two modes, a pair of lists.
weights: "round", "log" (log2(1 + w), rounded up) or "binary", applied to each pair's summed weight.
bipartite: Whether the two end columns, or a matrix's rows and columns, are separate sets of vertices.
layer_column: A column or edge attribute, each value of which is a layer.
unobserved: Pairs whose edge is unknown: a file or DataFrame laid out as an edge list, or a list.
format: Such as "edges", "adjacency", "incidence" or "graphml". By default the content decides.
source_column: A title, or a position from 1.
target_column: A title, or a position from 1.
weight_column: A column, or the edge attribute of a graph; "none" counts each edge once.
separator: One character, or "tab", or "space" for any run of spaces and tabs.
header: Whether the first row holds titles.
decimal: "point" or "comma".
encoding: Of files that are not UTF-8 and have no byte-order mark.
sheet: The title of a workbook's sheet.
graph: Which of a Pajek project's or a GraphML file's networks: a name, or a position from 1.
model: "bernoulli", "poisson" or "degree-corrected". "auto" is Poisson for counts that are modelled as such,
    else Bernoulli. "bernoulli" without a `weight_model` ignores the weights.
prior: "fixed", or "learnt", which we recommend: the priors are then fitted with the blocks, so that small
    blocks are not lost in a large network. The default is "fixed" for a network of counts, and "learnt" with
    a weight model, two modes, layers or unobserved pairs.
weight_model: "poisson", the default for counts under a fixed prior; "lognormal", "normal", "categorical" or
    "ranks", with which `model` is the model of presence; or "auto", which chooses among them.
prior_a: Of a fixed Beta(a, b) prior of densities, by default 1/2; or the shape of the Gamma prior of rates,
    by default 1/3.
prior_b: By default 1/2; or the Gamma prior's rate, by default 0.01. "density" centres it on the data.
prior_blocks: The concentration of the Dirichlet prior on the blocks' proportions.
method: "enhanced"; "classic" for Blockloading as the thesis has it, or one of its nine named combinations,
    such as "Bl++ Sta MP"; "batch", which tries each number of blocks; or "relevance", which sets irrelevant
    vertices aside and adds the column `relevant` to `blocks`.
min_blocks: The fewest blocks: by default 1.
max_blocks: The most blocks: by default 500; 4,096 with a learnt prior, and 20 for "batch".
pin: A partition of some of the vertices. They keep their blocks, and the blocks their numbers.
shakes: The most times that an enhanced chain shakes its best partition; 0 is fastest.
generations: After the first `chains`, so many sets of them less one start from the best partitions so far,
    and cross those with others. For the same time it gives a better fit than more `chains`.
seed: The same seed gives the same result, wherever the chains run.
workers: The most processes that run chains: by default one for each CPU.
backend: "local" is this process, and "ray" the caller's Ray, the given cluster or a private one. "auto"
    starts a private Ray only if the work is worth it.
address: A Ray cluster to join: HOST:PORT from one of its nodes, and ray://HOST:10001 from elsewhere.
time_limit: Seconds after which to return the best so far.
out: A folder or URL in which to store each chain and the result. The same call resumes there.
tracking: Log to MLflow. Giving `tracking_uri` or `experiment` turns it on too.
tracking_uri: The MLflow server or database: by default MLFLOW_TRACKING_URI, else mlflow.db here.
experiment: The MLflow experiment: by default "distsbm".
track_best: Log only so many chains, the best, once the run has ended.
report: Write report.html into `out`.
progress: Show progress on standard error.
"""
SHARED = dict(line.split(": ", 1) for line in _ARGUMENTS.replace("\n    ", " ").strip().splitlines())


def with_shared_arguments(function: Function, shared: Mapping[str, str] = SHARED) -> Function:
    """Add to the docstring's `Args` the parameters that it leaves out, in the signature's order."""
    if function.__doc__:
        before, _, rest = inspect.cleandoc(function.__doc__).partition("\nArgs:\n")
        own, gap, after = rest.partition("\n\n")
        described = {
            name: entry
            for entry in re.split(r"\n(?=    \w)", own)
            for name in entry.partition(":")[0].strip().split(", ")
        }
        entries = dict.fromkeys(
            described.get(name)
            or textwrap.fill(
                f"{name}: {shared[name]}", 106, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
            for name in inspect.signature(function).parameters
        )
        function.__doc__ = "\n".join([before, "Args:", *entries]) + gap + after
    return function
