"""`fit`: the blocks of a network, and their number."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from distsbm.api.command import fit_command
from distsbm.api.good_chains import good_chains, most_good
from distsbm.api.modelling import FitSettings, most_blocks
from distsbm.api.options import MAX_CHAINS, RunOptions
from distsbm.api.running import FinishedChains, run
from distsbm.choices import (
    Backend,
    Criterion,
    DecimalMark,
    Format,
    Method,
    Model,
    Prior,
    Schedule,
    Selection,
    Start,
    TrialPrior,
    Variant,
    WeightModel,
    WeightRule,
)
from distsbm.common.checks import check_count
from distsbm.common.docstrings import with_shared_arguments
from distsbm.engine.precompile import warm
from distsbm.engine.records import Work
from distsbm.errors import notices
from distsbm.inference.methods import Enhanced, FitMethod
from distsbm.inference.search.resolution import splits_under_learnt_prior
from distsbm.inference.thesis.noise import noise_rate
from distsbm.models.criteria import block_statistics, dispersion, omitted_terms
from distsbm.models.occupied import Observations
from distsbm.models.spec import layer_totals, learning
from distsbm.network import Network
from distsbm.options import OF_A_FIT, Part, among
from distsbm.prediction.forecaster import Forecaster
from distsbm.quakes.timeline import events_of
from distsbm.readers.read import read_network
from distsbm.results.advice import dependence_figures
from distsbm.results.fit import FitResult
from distsbm.state.responsibilities import stored_responsibilities

_CRITERIA = ("free_energy", "icl", "icl_exact")
_VERTICES_A_BLOCK = 4


@with_shared_arguments
def fit(
    network: Any,
    *,
    model: Model = "auto",
    prior: Prior | None = None,
    weight_model: WeightModel | None = None,
    distance: bool = False,
    same: str | Sequence[str] | None = None,
    pair_covariates: Any = None,
    method: Method | str = "enhanced",
    chains: int = 8,
    generations: int = 1,
    seed: int = 0,
    min_blocks: int | None = None,
    max_blocks: int | None = None,
    init: Any = None,
    pin: Any = None,
    shakes: int | None = None,
    prior_a: float | None = None,
    prior_b: float | str | None = None,
    prior_blocks: float = 1.0,
    schedule: Schedule | None = None,
    refine: bool | None = None,
    selection: Selection | None = None,
    sparsity_threshold: float | None = None,
    start: Start | None = None,
    trial_prior: TrialPrior | None = None,
    criterion: Criterion | None = None,
    block_step: int | None = None,
    variant: Variant | None = None,
    directed: bool | None = None,
    vertices: Any = None,
    names: Any = None,
    weights: WeightRule | None = None,
    bipartite: bool | None = None,
    layer_column: str | int | None = None,
    unobserved: Any = None,
    format: Format | None = None,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    weight_column: str | int | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    graph: str | int | None = None,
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
) -> FitResult:
    """Find the blocks of a network, and their number: the lowest free energy of independent chains.

    It prints, writes and tracks nothing unless asked. What deserves a look is a `DistsbmWarning`.

    Args:
        chains: How many independent restarts; for "batch", at each number of blocks.
        init: A partition to start from: a file, a result or its folder, a Series or dict from vertex to
            block, a list of sets of vertices, or a sequence if the input has no order other than by name.

    Returns:
        The best chain's blocks and rates, with the table of all chains.

    Raises:
        InputError: The network cannot be read, or a setting is impossible.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> result = distsbm.fit(network, prior="learnt", chains=2)
        >>> result.n_blocks
        3

    References:
        Willenbockel (2017), *Divisive Variational Bayesian Algorithms for the Clustering of large and
        complex Networks*, chapters 4 to 6 and 8.
    """
    arguments = dict(locals())
    options = RunOptions.of(arguments)
    settings = FitSettings(**among(arguments, *OF_A_FIT))
    given = read_network(network, **among(arguments, Part.READING))
    seen, search = settings.method_for(given, out)
    check_count("chains", chains, 1, MAX_CHAINS // search.chains_per_restart)
    options = replace(options, chains=int(chains) * search.chains_per_restart)
    asked = {"chains": int(chains), "command": fit_command(arguments, given, search)}
    result = run_fit(seen, search, settings, options, asked, int(generations))
    if search.cramped(result.n_blocks) and search.max_blocks < seen.n_vertices:
        remedy = (
            ": raise --max-blocks"
            if search.max_blocks < min(search.most_blocks, most_blocks(search.model))
            else ", but that is the limit"
        )
        counts = " Large counts drive the number of blocks up, and --weights log tames them."
        notices.warning(
            f"The fit {'reached' if result.n_blocks == search.max_blocks else 'came near'} the cap of "
            f"{search.max_blocks:,} blocks, and more may fit better"
            f"{remedy}.{counts * (seen.weighted and not search.model.weights)}"
        )
    for line in result.advice():
        notices.warning(line)
    return result


def run_fit(
    network: Network,
    method: FitMethod,
    settings: FitSettings,
    options: RunOptions,
    asked: dict[str, Any],
    generations: int = 1,
) -> FitResult:
    """Run a fit's chains, with `asked` added to its summary. The caller words any advice."""
    return run(
        network,
        method,
        options,
        partial(_build_with_advice, method, settings, asked),
        kind=FitResult.kind,
        adjacency=method.adjacency_for(network),
        generations=generations,
        kept=most_good(network.n_vertices),
    )


def _build_with_advice(
    method: FitMethod, settings: FitSettings, asked: dict[str, Any], chains: FinishedChains
) -> FitResult:
    """Only a finished default search under the default prior is tried with a learnt one."""
    result, best, network = build_fit(method, chains), chains.best, chains.network
    model = replace(method.fitted_model(best), priors=method.model.priors)
    result.summary |= asked | {"chains_total": chains.summary["chains"]}
    if best.n_blocks > 1 + model.two_mode:
        data = Observations(network, model)
        result.summary |= dependence_figures(
            Forecaster(data, chains.adjacency, method.fitted_model(best), method.memberships(best))
        )
    if network.weighted and not model.weights and not model.learnt:
        # Blocks of a few vertices each absorb any dispersion, so one block shows it better.
        shattered = network.n_vertices < _VERTICES_A_BLOCK * best.n_blocks and network.n_vertices > 10
        result.summary["dispersion"] = dispersion(model, chains.adjacency, best.labels * (not shattered))
    usual = isinstance(method, Enhanced) and not (
        model.learnt or model.has_covariates or model.pair_factors or settings.given_priors()
    )
    if usual and not best.stopped and best.n_blocks < method.max_blocks and not result.advice():
        warm(Work(chains.adjacency, method, 0))
        learnt = learning(model, *layer_totals(model, network))
        held = splits_under_learnt_prior(chains.adjacency, learnt, stored_responsibilities(best.arrays))
        result.summary["held_down_by_prior"] = held
    return result


def build_fit(method: FitMethod, chains: FinishedChains) -> FitResult:
    """The result of a fit's finished chains."""
    best, table, good = chains.best, chains.table, good_chains(method, chains)
    (model, memberships), *others = good.values()
    summary: dict[str, Any] = {key: value for key, value in best.metrics.items() if key in _CRITERIA}
    summary |= {"generations": chains.generations, "good_chains": list(good)}
    if method.chains_per_restart > 1:
        summary["chains_per_count"] = len(table) // method.chains_per_restart
    free_energy = summary.get("free_energy", best.objective)
    summary["description_length"] = free_energy + omitted_terms(model, chains.network, chains.adjacency)
    summary |= {"weight_choice": method.weight_choice} if method.weight_choice else {}
    relevant = best.arrays.get("relevant")
    if relevant is not None:
        summary |= {"n_irrelevant": int((~relevant).sum()), "irrelevant_rate": None}
        if not relevant.all():
            statistics = block_statistics(model, chains.adjacency, memberships)
            summary["irrelevant_rate"] = noise_rate(statistics, best.labels[~relevant][0])
    columns = None if relevant is None else {"relevant": relevant}
    result = FitResult.from_memberships(
        chains.network,
        model,
        memberships,
        summary,
        columns,
        adjacency=chains.adjacency,
        pins=method.pins,
        others=others,
        arrays=events_of(chains.network),
    )
    if method.objective_name != "free_energy":  # chains.csv keeps its fixed columns under any criterion
        swap = {"free_energy": method.objective_name, method.objective_name: "free_energy"}
        result.chains = table[[swap.get(column, column) for column in table]]
    return result
