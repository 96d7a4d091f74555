"""`features`: which vertex attributes explain the blocks."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Floats, Indices
from distsbm.api.memberships import read_memberships
from distsbm.api.modelling import FitSettings, require_plain
from distsbm.api.options import RunOptions
from distsbm.api.running import FinishedChains, run
from distsbm.choices import Backend, WeightRule
from distsbm.common.checks import check_count
from distsbm.common.docstrings import with_shared_arguments
from distsbm.common.wording import counted
from distsbm.engine.records import DONE
from distsbm.errors import DistsbmError, InputError, OptionError, notices
from distsbm.inference.features.blocks import sweep_seconds
from distsbm.inference.features.coding import Features, code_features
from distsbm.inference.features.explanation import Reduction, explain
from distsbm.inference.features.method import FeatureFirst
from distsbm.inference.features.posterior import Weights, pool
from distsbm.inference.features.settings import MAX_BLOCKS, MAX_FEATURES, MAX_LENGTH, check_size
from distsbm.inference.features.weights import Regression
from distsbm.inference.mcmc.diagnostics import R_HAT_LIMIT
from distsbm.inference.mcmc.settings import round_length
from distsbm.models.criteria import block_statistics
from distsbm.models.spec import edge_model
from distsbm.network import Network
from distsbm.readers.read import read_network
from distsbm.results.features import FeaturesResult
from distsbm.results.rates import rates_table
from distsbm.results.sampled import list_blocks

_BLOCK_SECONDS, _WEIGHT_SECONDS = 2.0, 4.0
"""The default lengths of the two stages aim at about this much work."""
_HURRIED_STEPS = 250
"""The length of a weight chain that still has to run after the time is up."""
_FIT_CHAINS = 4


@with_shared_arguments
def features(
    network: Any,
    *,
    vertices: Any = None,
    names: Any = None,
    columns: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] = (),
    blocks: int | None = None,
    memberships: Any = None,
    keep: int | None = None,
    margin: float = 1.0,
    test_fraction: float = 0.3,
    prior_sd: float = 1.0,
    intercept: bool = True,
    sweeps: int | None = None,
    steps: int | None = None,
    directed: bool | None = None,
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
) -> FeaturesResult:
    """Find which vertex attributes explain the blocks, with the feature-first model of Tray and Kontoyiannis.

    It samples blocks from the edges alone, then the weights of a softmax that predicts them.

    Args:
        network: Anything that `read_network` takes. The
            attributes come from `vertices` or from the graph. Edges count as undirected and unweighted.
        columns: The attributes to use: by default all that are not constant or identifier-like.
        categorical: Columns of numbers that are codes, not amounts.
        blocks: The number of blocks: by default that of a degree-corrected fit.
        memberships: Blocks to explain, in place of sampling them: a result or its folder, or a partition
            as a file, Series or sequence.
        keep: Select this many features, and sample their weights again without the others.
        margin: A feature's importance is its largest weight, less so many standard deviations.
        test_fraction: The share of vertices held out from the weights, to measure the test loss.
        prior_sd: The standard deviation of each weight's normal prior.
        intercept: Give each block a constant term, for its size. The paper has none.
        sweeps, steps: The lengths of a chain's two stages: by default 2,000 and 20,000, or fewer on
            large problems.
        chains: Independent chains; those that find equally good blocks are pooled.

    Returns:
        The blocks, each feature's weights, and how well those predict the blocks.

    Raises:
        InputError: No attribute can be used, the problem is too large, or an option is out of range.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> teams = network.labels.astype(str).radd("team ").rename("team")
        >>> result = distsbm.features(network, vertices=teams, columns="team", sweeps=20, steps=500)
        >>> len(result.ranking)
        3

    References:
        Tray and Kontoyiannis (2021), *The Feature-First Block Model*.
    """
    options = RunOptions.of(locals())
    for name, count, most in (
        ("keep", keep, MAX_FEATURES),
        ("sweeps", sweeps, MAX_LENGTH),
        ("steps", steps, MAX_LENGTH),
    ):
        check_count(name, 1 if count is None else count, 1, most)
    check_count("blocks", 2 if blocks is None else blocks, 2, MAX_BLOCKS)
    _check_number("margin", margin, 0, 100)
    _check_number("test_fraction", test_fraction, 0, 0.9)
    _check_number("prior_sd", prior_sd, 0.001, 1000)
    if memberships is not None and (blocks is not None or sweeps is not None):
        raise InputError("Given memberships settle the blocks: leave out --blocks and --sweeps.")
    graph = read_network(network, directed=directed, vertices=vertices, names=names, weights=weights)
    require_plain(graph, "features", "Use `distsbm fit`, whose report sets the attributes against the blocks")
    coded = code_features(
        graph.attributes, None if columns is None else _titles(columns, graph), _titles(categorical, graph)
    )
    graph = _simple(graph, quietly=memberships is not None)
    given = None if memberships is None else read_memberships(memberships, graph)
    start = _fitted_blocks(graph, options) if blocks is None and given is None else None
    n_blocks = _count_blocks(graph, blocks, given, start)
    regression = Regression.of(
        coded.matrix, _training(graph, test_fraction, seed), bool(intercept), float(prior_sd)
    )
    method = FeatureFirst(
        regression,
        n_blocks,
        sweeps=int(
            sweeps or round_length(_BLOCK_SECONDS / sweep_seconds(graph.adjacency, n_blocks), 200, 2000)
        ),
        steps=int(steps or round_length(_WEIGHT_SECONDS / regression.step_seconds(n_blocks), 2000, 20_000)),
        start=start,
        memberships=given,
    )
    reduction = Reduction(keep and int(keep), float(margin), method.steps, int(seed) % 2**63)
    result = run(graph, method, options, partial(_build, method, coded, reduction), kind=FeaturesResult.kind)
    _review(result, method, keep)
    return result


def _check_number(name: str, value: object, lowest: float, highest: float) -> None:
    if not (isinstance(value, Real) and lowest <= float(value) <= highest):
        raise OptionError(name, f"must be a number from {lowest} to {highest}, not {value!r}.")


def _titles(titles: str | Sequence[str], network: Network) -> list[str]:
    """Titles given as a list, or as text with commas between them."""
    parts = [titles] if isinstance(titles, str) else map(str, titles)
    known = network.attributes.columns
    split = ([part] if part in known else [title.strip() for title in part.split(",")] for part in parts)
    return [title for some in split for title in some if title]


def _simple(network: Network, quietly: bool) -> Network:
    """The undirected, unweighted network that the microcanonical model describes."""
    ignored = [word for word, has in (("directions", network.directed), ("weights", network.weighted)) if has]
    if ignored and not quietly:
        notices.warning(
            f"The feature-first model uses only the presence of edges, not their {' or '.join(ignored)}."
        )
    network = network.presence()
    if not network.directed:
        return network
    matrix = network.to_scipy()
    return replace(network, adjacency=Network.from_csr(matrix.maximum(matrix.T), directed=False).adjacency)


def _fitted_blocks(network: Network, options: RunOptions) -> Indices:
    """Those of a default fit, whose own warnings would name options that `features` lacks."""
    from distsbm.api.fit import run_fit

    settings = FitSettings(model="degree-corrected", max_blocks=min(MAX_BLOCKS, network.n_vertices))
    seen, search = settings.method_for(network, None)
    found = run_fit(seen, search, settings, replace(options.unrecorded(), chains=_FIT_CHAINS), {})
    if found.summary["chains_done"] + found.summary["chains_failed"] < _FIT_CHAINS:
        if time.monotonic() < options.deadline:
            raise KeyboardInterrupt
        raise DistsbmError(
            "The fit that chooses the number of blocks did not finish. Give --blocks, or more time."
        )
    notices.info(f"A degree-corrected fit finds {counted(found.n_blocks, 'block')}.")
    if search.cramped(found.n_blocks) and network.n_vertices > MAX_BLOCKS:
        notices.warning(f"The fit is at or near the limit of {MAX_BLOCKS} blocks, and more may fit better.")
    elif found.summary.get("held_down_by_prior"):
        notices.warning(
            "The fixed prior held the number of blocks down. To explain more, give --blocks, or give "
            "--memberships a fit that has a learnt prior."
        )
    return found.labels.to_numpy(np.int32)


def _count_blocks(network: Network, blocks: int | None, given: Floats | None, start: Indices | None) -> int:
    count = (
        given.shape[1]
        if given is not None
        else int(start.max()) + 1
        if start is not None
        else int(blocks or 0)
    )
    if count < 2:
        raise InputError(
            "There is only one block, so features have nothing to explain. --blocks 2 forces a split."
        )
    if count > network.n_vertices:
        raise InputError(f"{count:,} blocks are more than the network's {network.n_vertices:,} vertices.")
    check_size(network.n_vertices, count)
    return count


def _training(network: Network, test_fraction: float, seed: int) -> NDArray[np.bool_]:
    held_out = min(round(test_fraction * network.n_vertices), network.n_vertices - 1)
    return np.random.default_rng(seed).permutation(network.n_vertices) >= held_out


def _build(
    method: FeatureFirst, coded: Features, reduction: Reduction, chains: FinishedChains
) -> FeaturesResult:
    network = chains.network
    table = chains.table.iloc[chains.with_outcome]
    table = table[table["status"] == DONE] if (table["status"] == DONE).any() else table
    best = chains.outcome(table[method.objective_name].idxmin())
    pooled = pool(
        method.regression, ((i, chains.outcome(i)) for i in table["chain"]), best, method.memberships
    )
    weights = pooled.weights
    if not chains.complete and not chains.failures:
        reduction = reduction._replace(steps=min(method.steps, _HURRIED_STEPS))
    if not weights.steps:
        weights = Weights.sampled(method.regression, pooled.memberships, reduction.steps, reduction.seed)
    blocks = list_blocks(pooled.memberships)
    summary, tables = explain(coded, weights, pooled.memberships, blocks.order, reduction)
    model = edge_model("degree-corrected", network.adjacency)
    fit = model, network.adjacency, sparse.csr_array(blocks.memberships)
    return FeaturesResult(
        {
            "description_length": pooled.description_length,
            "description_length_per_entity": pooled.description_length
            / (network.n_vertices + network.n_edges),
            "free_energy": block_statistics(*fit).free_energy(),
            "chains_pooled": len(pooled.chains),
            "test_vertices": np.count_nonzero(~method.regression.training),
            **summary,
        },
        network=network,
        **blocks.keywords(),
        tables=tables | {"losses": pooled.loss_traces, "rates": rates_table(network, *fit)},
        chains=chains.table.assign(pooled=chains.table["chain"].isin(pooled.chains)),
    )


def _review(result: FeaturesResult, method: FeatureFirst, keep: int | None) -> None:
    summary = result.summary
    if summary["chains_pooled"] == 1 < summary["chains_done"]:
        notices.warning(
            "Only one chain found the best blocks, so better ones may exist. Try more --sweeps or --chains."
        )
    if summary["r_hat"] is not None and summary["r_hat"] > R_HAT_LIMIT:
        notices.warning(
            f"The chains disagree on the weights (R-hat {summary['r_hat']:.2f}, above {R_HAT_LIMIT}). Raise "
            "--steps; if that does not help, they found different blocks of equal merit."
        )
    if result.n_blocks < method.n_blocks:
        notices.warning(
            f"Only {result.n_blocks} of the {method.n_blocks} blocks are the most probable one of a vertex, "
            "and only those are listed. Try fewer --blocks."
        )
    if keep is not None and keep > summary["n_features"]:
        notices.info(f"There are only {counted(summary['n_features'], 'feature')} to keep.")
    elif keep is not None and summary["cutoff"] <= 0:
        notices.warning(
            "Some of the features kept have no weight clearly apart from zero. Try a lower --keep."
        )
