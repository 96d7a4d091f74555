"""`score`: the criteria of a given partition."""

from typing import Any

from distsbm.api.modelling import FitSettings
from distsbm.blockloading.slots import MAX_BLOCKS
from distsbm.errors import InputError
from distsbm.models.criteria import block_statistics, data_constant, hard_memberships
from distsbm.readers.partition import read_partition
from distsbm.readers.read import read_network


def score(
    network: Any,
    partition: Any,
    *,
    column: str | None = None,
    model: str = "auto",
    prior_a: float | None = None,
    prior_b: float | str | None = None,
    prior_blocks: float = 1.0,
    directed: bool | None = None,
    vertices: Any = None,
    weights: str | None = None,
) -> dict[str, Any]:
    """The `free_energy` (lower is better), `icl` and `icl_exact` (higher is better) of a hard partition.

    Both ICLs hold the whole log likelihood, with the constant that the free energy leaves out.
    `partition` is a table with a `vertex` column and the given `column`, a result folder, a Series, a
    dict or a sequence. The other arguments are those of `fit`.
    """
    settings = FitSettings(model=model, prior_a=prior_a, prior_b=prior_b, prior_blocks=prior_blocks)
    graph, edges = settings.model_for(
        read_network(network, directed=directed, vertices=vertices, weights=weights)
    )
    memberships = hard_memberships(read_partition(partition, graph, column))
    if (n_blocks := memberships.shape[1]) > MAX_BLOCKS:
        raise InputError(
            f"The partition has {n_blocks:,} blocks, above the limit of {MAX_BLOCKS:,}. "
            "Is it the right column?"
        )
    statistics, constant = (
        block_statistics(edges, graph.adjacency, memberships),
        data_constant(edges, graph.adjacency),
    )
    return {
        "free_energy": statistics.free_energy(),
        "icl": statistics.icl() + constant,
        "icl_exact": constant - statistics.free_energy(),
        "n_blocks": n_blocks,
        "model": edges.name,
        "directed": graph.directed,
    }
