"""One chain of the feature-first model, as the engine runs it: blocks, then weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from distsbm._jit.randomness import new_stream
from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.common.chain import ChainContext, ChainOutcome, digest
from distsbm.inference.features.blocks import BlockChain, sweep_seconds
from distsbm.inference.features.microcanonical import build_graph, build_partition, description_length
from distsbm.inference.features.weights import Regression, WeightChain
from distsbm.inference.mcmc.pacing import Pacer
from distsbm.network import Network


@dataclass(frozen=True, eq=False)
class FeatureFirst:
    """Samples memberships of a simple undirected network for `sweeps`, then weights for `steps`.

    `start` is a partition for the search to beat. Given `memberships` replace the first stage.
    """

    regression: Regression
    n_blocks: int
    sweeps: int
    steps: int
    start: Indices | None = None
    memberships: Floats | None = None

    objective_name = "description_length"
    pools_chains = True
    has_trials = False

    def settings(self) -> dict[str, Any]:
        regression, rows = self.regression, self.regression.rows
        return {
            "model": "microcanonical",
            "blocks": self.n_blocks,
            "sweeps": self.sweeps if self.memberships is None else 0,
            "steps": self.steps,
            "intercept": regression.intercept,
            "prior_sd": regression.prior_sd,
            "feature_values": digest(
                np.concatenate([rows.indptr, rows.indices, rows.data, regression.row_of])
            ),
            "training_vertices": digest(regression.training),
            "init": digest(self.start),
            "memberships": digest(self.memberships),
        }

    def estimate_seconds(self, adjacency: Adjacency) -> float:
        blocks = self.sweeps * sweep_seconds(adjacency, self.n_blocks) if self.memberships is None else 0
        return blocks + self.steps * self.regression.step_seconds(self.n_blocks)

    def warm_up(self, adjacency: Adjacency) -> None:
        triangle = Network.from_csr(sparse.csr_array(1 - np.eye(3)), directed=False)
        regression = Regression.of(sparse.csc_array(np.eye(3)), np.ones(3, bool), False, 1.0)
        FeatureFirst(regression, 2, 1, 1).run(triangle.adjacency, 0, 0, ChainContext())

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        stream = new_stream(seed)
        weights = WeightChain(self.regression, self.n_blocks, self.steps, stream)
        state = {"stream": stream, **weights.arrays}
        if self.memberships is None:
            blocks = BlockChain(adjacency, self.n_blocks, self.sweeps, self.start, stream)
            pacer = Pacer(context, state | blocks.arrays)
            finished = blocks.run(pacer)
            (memberships, lengths), trace = blocks.summarise(), blocks.trace
        else:
            pacer, finished, memberships = Pacer(context, state), True, self.memberships
            graph = build_graph(adjacency)
            partition = build_partition(graph, memberships.argmax(axis=1).astype(np.int32))
            lengths = np.array([description_length(graph, partition)])
            trace = np.array([[0, lengths[0], self.n_blocks]])
        finished = finished and weights.run(pacer, memberships)
        arrays = {"lengths": lengths, **weights.summarise()}
        return ChainOutcome(
            objective=float(lengths.mean()),
            n_blocks=self.n_blocks,
            labels=memberships.argmax(axis=1).astype(np.int32),
            trace=trace,
            arrays=arrays if self.memberships is not None else {"memberships": memberships, **arrays},
            metrics={"step_size": float(arrays["step_size"][0])},
            stopped=not finished,
        )
