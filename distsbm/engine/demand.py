"""What a run asks of a cluster, and what it says of the answer."""

import math
from collections.abc import Mapping
from typing import NamedTuple

REQUEST = {"num_cpus": 1}
"""Of each worker. An autoscaler starts no node for a resource that its node types do not declare, and many
declare no memory. So the pool itself keeps a node's chains within its memory."""
WORKERS_PER_CHAIN = 32
_FIRST_DEMAND = 64


class Cores(NamedTuple):
    """A chain's `threads`, and the `cpus` that each worker asks of Ray.

    If they are `elastic`, an idle worker on a chain's own node leaves it its CPUs, for more threads.
    """

    threads: int = 1
    cpus: int = 1
    elastic: bool = True


def wanted_workers(
    running: int, waiting: int, seconds: float, cpus: int, within_reach: int, helped: bool
) -> int:
    """One for each chain, though for no less than a second of work, and at most doubling the cluster.

    Chains with rounds of trials are `helped`, by CPUs that are `within_reach` and never by new nodes.
    """
    chains = running + waiting
    demanded = min(running + min(waiting, math.ceil(seconds)), 2 * cpus + _FIRST_DEMAND)
    return max(demanded, min(chains * (WORKERS_PER_CHAIN if helped else 1), within_reach))


def why_no_worker(total: Mapping[str, float], free: Mapping[str, float], seconds: float) -> str:
    if (cpus := total.get("CPU", 0)) < 1:
        cause = (
            "the cluster has no CPUs, and no node has joined it. A cloud takes a few minutes; if it takes "
            "longer, `ray status` on the head shows failed launches, such as for a quota. The head is billed "
            "meanwhile"
        )
    elif free.get("CPU", 0) < 1:
        cause = (
            f"all {cpus:.0f} of the cluster's CPUs are taken, by other work or by workers that are still "
            "starting. `ray status` shows what holds them"
        )
    else:
        cause = (
            "the cluster has free CPUs, but no worker has started on them. Look at raylet.err in the nodes' "
            "Ray logs"
        )
    return f"No Ray worker for {seconds:.0f} s: {cause}."
