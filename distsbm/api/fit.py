"""`fit`: the blocks of a network, and their number."""

import os
from functools import partial
from typing import Any

from distsbm.api.modelling import FitSettings
from distsbm.api.options import RunOptions
from distsbm.api.running import FinishedChains, run
from distsbm.blockloading.method import FitMethod
from distsbm.errors import notices
from distsbm.readers.read import read_network
from distsbm.results.fit import FitResult


def fit(
    network: Any,
    *,
    model: str = "auto",
    method: str = "enhanced",
    chains: int = 8,
    seed: int = 0,
    min_blocks: int | None = None,
    max_blocks: int | None = None,
    init: Any = None,
    shakes: int | None = None,
    prior_a: float | None = None,
    prior_b: float | str | None = None,
    prior_blocks: float = 1.0,
    directed: bool | None = None,
    vertices: Any = None,
    weights: str | None = None,
    workers: int | None = None,
    backend: str = "auto",
    address: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    tracking: bool = False,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    report: bool = False,
    progress: bool = False,
) -> FitResult:
    """Find the blocks of a network, and their number: the lowest free energy of independent chains.

    It prints, writes and tracks nothing unless asked.

    Args:
        network: Anything that `read_network` takes, as are `directed`, `vertices` and `weights`.
        model: "bernoulli", "poisson" or "degree-corrected". "auto" is Bernoulli where every weight is 1,
            else Poisson.
        method: "enhanced", or "classic" for Blockloading++ as the thesis has it.
        chains, seed: How many restarts, and which. The result does not depend on where they run.
        min_blocks, max_blocks: Bounds on the number of blocks: by default 1 and 500.
        init: A partition to start from: a file, a result folder, a Series, a dict or a sequence.
        shakes: The most times that an enhanced chain shakes its best partition; 0 is fastest.
        prior_a, prior_b: The Beta(a, b) prior of densities, by default (1/2, 1/2), or the Gamma(shape a,
            rate b) prior of rates, by default (1/3, 0.01). `prior_b="density"` centres it on the data.
        prior_blocks: The concentration of the Dirichlet prior on the blocks' proportions.
        workers, backend, address: Where chains run. "local" is this process; "auto" uses the caller's Ray
            or the given cluster, else starts a private Ray if the work is worth it.
        time_limit: Seconds after which to return the best so far.
        out: A folder or URL in which to store each chain and the result. The same call resumes there.
        tracking, tracking_uri, experiment: Log to MLflow; giving either of the last two turns it on.
        report: Write report.html into `out`.
        progress: Show a progress bar on standard error.

    Raises:
        InputError: The network cannot be read, or a setting is impossible.
    """
    options = RunOptions(
        chains=chains,
        seed=seed,
        workers=workers,
        backend=backend,
        address=address,
        time_limit=time_limit,
        out=out,
        tracking=tracking,
        tracking_uri=tracking_uri,
        experiment=experiment,
        report=report,
        progress=progress,
    )
    settings = FitSettings(
        model=model,
        method=method,
        min_blocks=min_blocks,
        max_blocks=max_blocks,
        init=init,
        shakes=shakes,
        prior_a=prior_a,
        prior_b=prior_b,
        prior_blocks=prior_blocks,
    )
    graph, search = settings.method_for(
        read_network(network, directed=directed, vertices=vertices, weights=weights)
    )
    result = run(graph, search, options, partial(build_fit, search), kind=FitResult.kind)
    if search.min_blocks < search.max_blocks == result.n_blocks < graph.n_vertices:
        counts = " Large counts drive the number of blocks up, and --weights log tames them." * graph.weighted
        notices.warning(
            f"The fit reached the cap of {result.n_blocks:,} blocks, and more may fit better: "
            f"raise --max-blocks.{counts}"
        )
    return result


def build_fit(method: FitMethod, chains: FinishedChains) -> FitResult:
    """The result of a fit's finished chains."""
    return FitResult.from_memberships(chains.network, method.model, method.memberships(chains.best))
