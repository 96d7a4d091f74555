"""`overlap`: blocks that may share vertices, and their number."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from distsbm.api.modelling import require_plain
from distsbm.api.options import MAX_CHAINS, RunOptions
from distsbm.api.running import FinishedChains, run
from distsbm.choices import Backend, OverlapKind, OverlapStart, WeightRule
from distsbm.common.checks import check_choice, check_count
from distsbm.common.docstrings import with_shared_arguments
from distsbm.errors import InputError, notices
from distsbm.inference.overlap.criterion import criterion_table
from distsbm.inference.overlap.method import OverlapMethod
from distsbm.inference.overlap.settings import DEFAULT_MAX_BLOCKS, MAX_BLOCKS, MAX_VERTICES, METHODS, STARTS
from distsbm.network import Network
from distsbm.readers.partition import read_partition
from distsbm.readers.read import read_network
from distsbm.results.overlap import OverlapResult

_LONG_SECONDS = 600


@with_shared_arguments
def overlap(
    network: Any,
    *,
    blocks: int | None = None,
    min_blocks: int | None = None,
    max_blocks: int | None = None,
    method: OverlapKind = "bayes",
    start: OverlapStart | None = None,
    init: Any = None,
    directed: bool | None = None,
    vertices: Any = None,
    names: Any = None,
    weights: WeightRule | None = None,
    chains: int = 8,
    seed: int = 0,
    workers: int | None = None,
    threads: int | None = None,
    backend: Backend = "auto",
    address: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    tracking: bool = False,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    track_best: int | None = None,
    report: bool = False,
    progress: bool = False,
) -> OverlapResult:
    """Fit the overlapping stochastic block model, in which a vertex is in several blocks, one or none.

    Args:
        network: Anything that `read_network` takes. Only the
            presence of edges counts. The limit is 10,000 vertices.
        blocks: A fixed number of blocks, in place of a range.
        min_blocks, max_blocks: The range in which IL_osbm chooses: by default 0 to 8, and at most 30.
        method: "bayes" is variational Bayes; "em" gives point estimates of the effects.
        start: "search" (the default) looks for the best IL_osbm, whatever the blocks' shape.
            "communities" stays near one block for each community.
        init: A partition to start from and stay near: a file, a result folder, a Series or a sequence.
            It sets the number of blocks, and needs only one chain.
        chains: Restarts for each number of blocks.

    Returns:
        Each vertex's probability in each block, and the blocks' effects on the edges.

    Raises:
        InputError: The network is too large, or an option is out of range.

    Examples:
        >>> network = distsbm.generate("overlapping", n_vertices=60, n_blocks=2)
        >>> result = distsbm.overlap(network, blocks=2, chains=2)
        >>> result.members.shape
        (60, 2)

    References:
        Latouche (2010), *Modèles de graphes aléatoires à structure cachée pour l'analyse des réseaux*,
        chapters 3 and 4.
    """
    options = RunOptions.of(locals())
    check_choice("method", str(method), METHODS)
    check_choice("start", start, STARTS)
    if init is not None and any(given is not None for given in (blocks, min_blocks, max_blocks, start)):
        raise InputError(
            "A partition to start from sets the start and the number of blocks: leave those out."
        )
    fewest, most = _block_range(blocks, min_blocks, max_blocks)
    graph = _binary(read_network(network, directed=directed, vertices=vertices, names=names, weights=weights))
    if init is None:
        if fewest > graph.n_vertices:
            raise InputError(f"{fewest} blocks are more than the network's {graph.n_vertices} vertices.")
        fitter = OverlapMethod(fewest, min(most, graph.n_vertices), method, start or "search")
        check_count("chains", chains, 1, MAX_CHAINS // len(fitter.block_counts))
        options = replace(options, chains=chains * len(fitter.block_counts))
    else:
        fitter, options = _from_partition(init, graph, method), replace(options, chains=1)
    if (seconds := options.chains * fitter.estimate_seconds(graph.adjacency)) > _LONG_SECONDS:
        notices.info(
            f"These {options.chains:,} chains may take {seconds / 60:,.0f} minutes of one core. "
            "Fewer --chains, a lower --max-blocks or a --time-limit would shorten that."
        )
    result = run(graph, fitter, options, partial(_build, fitter), kind=OverlapResult.kind)
    _review(result, fitter)
    return result


def _block_range(blocks: int | None, fewest: int | None, most: int | None) -> tuple[int, int]:
    if blocks is not None:
        if fewest is not None or most is not None:
            raise InputError("Give either the number of blocks or a range for it, not both.")
        check_count("blocks", blocks, 1, MAX_BLOCKS)
        return int(blocks), int(blocks)
    fewest = 0 if fewest is None else fewest
    check_count("min_blocks", fewest, 0, MAX_BLOCKS)
    most = min(max(DEFAULT_MAX_BLOCKS, fewest + 3), MAX_BLOCKS) if most is None else most
    check_count("max_blocks", most, max(fewest, 1), MAX_BLOCKS)
    return int(fewest), int(most)


def _binary(network: Network) -> Network:
    require_plain(network, "overlap", "Use `distsbm fit`")
    if network.n_vertices > MAX_VERTICES:
        raise InputError(
            f"The network has {network.n_vertices:,} vertices, above the limit of {MAX_VERTICES:,} for "
            "overlapping blocks, whose time grows with the square of that number. Use fit, or a subnetwork."
        )
    if network.weighted:
        notices.warning(
            "The overlapping model is for binary edges: only their presence counts, not their weights."
        )
    return network.presence()


def _from_partition(init: Any, network: Network, method: str) -> OverlapMethod:
    labels = read_partition(init, network)
    n_blocks = int(labels.max()) + 1
    if n_blocks > MAX_BLOCKS:
        raise InputError(
            f"The partition has {n_blocks:,} blocks, above the limit of {MAX_BLOCKS} that may overlap."
        )
    return OverlapMethod(n_blocks, n_blocks, method, init=labels)


def _build(method: OverlapMethod, chains: FinishedChains) -> OverlapResult:
    criterion = criterion_table(chains.table, method.max_blocks, chains.network.n_vertices)
    figures = {name: value for name, value in chains.best.metrics.items() if name != "blocks_allowed"}
    summary = {"model": "bernoulli", "chains_per_count": len(chains.table) // len(method.block_counts)}
    return OverlapResult.from_chain(chains.network, chains.best.arrays, criterion, summary | figures)


def _review(result: OverlapResult, method: OverlapMethod) -> None:
    if not result.complete:
        return
    if result.n_blocks == 0:
        notices.info("No block raises IL_osbm: to this model the network is a random graph.")
    elif method.min_blocks < result.n_blocks == method.max_blocks < MAX_BLOCKS:
        notices.warning(
            f"IL_osbm is best at the most blocks tried, {result.n_blocks}. Try a higher --max-blocks."
        )
    if empty := result.summary["block_sizes"].count(0):
        notices.warning(f"{empty} of the {result.n_blocks} blocks ended without a member. Try fewer blocks.")
