"""The second stage: samples the softmax weights that predict the memberships from the features."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse
from threadpoolctl import threadpool_limits

from distsbm._jit.randomness import Stream, below
from distsbm.adjacency import Floats, Offsets
from distsbm.common.chain import Arrays
from distsbm.inference.features.langevin import Points, Sums, Target, advance, evaluate
from distsbm.inference.mcmc.pacing import Pacer, empty_trace


@dataclass(frozen=True, eq=False)
class Regression:
    """The distinct `rows` of features, with each vertex's row, and whether that vertex is for `training`.

    With an `intercept`, the last feature is 1 throughout.
    """

    rows: sparse.csr_array
    row_of: Offsets
    training: NDArray[np.bool_]
    intercept: bool
    prior_sd: float

    @classmethod
    def of(
        cls, features: sparse.csc_array, training: NDArray[np.bool_], intercept: bool, prior_sd: float
    ) -> "Regression":
        """Prepare a matrix of vertices x features."""
        if intercept:
            features = sparse.hstack([features, sparse.csc_array(np.ones((len(training), 1)))], format="csc")
        _, first, row_of = np.unique(_row_codes(features), return_index=True, return_inverse=True)
        return cls(features.tocsr()[first], row_of, training, intercept, prior_sd)

    @property
    def parts(self) -> dict[str, NDArray[np.bool_]]:
        return {"training": self.training, "test": ~self.training}

    def members(self, memberships: Floats, chosen: NDArray[np.bool_]) -> Floats:
        """The chosen vertices' memberships, summed by row."""
        vertices = np.arange(len(chosen))
        return sparse.csr_array((chosen.astype(float), (self.row_of, vertices))) @ memberships

    def target(self, memberships: Floats, spread: Floats | float) -> Target:
        """The posterior, whitened for a row's mean variance a (1 - a) of the block indicators, `spread`."""
        members = np.ascontiguousarray(self.members(memberships, self.training))
        precision = float(self.prior_sd) ** -2
        curvature = (self.rows.T @ sparse.diags_array(members.sum(axis=1) * spread) @ self.rows).toarray()
        curvature[np.diag_indices_from(curvature)] += precision
        whitening = linalg.solve_triangular(linalg.cholesky(curvature), np.eye(len(curvature)))
        return Target(
            start=self.rows.indptr.astype(np.int64),
            feature=self.rows.indices.astype(np.int32),
            value=np.array(self.rows.data, float),
            members=members,
            whitening=np.ascontiguousarray(whitening),
            prior_precision=precision,
        )

    def step_seconds(self, n_blocks: int) -> float:
        """The rough cost of one step."""
        n_rows, n_features = self.rows.shape
        return 1e-9 * n_blocks * (0.25 * n_features**2 + 40 * n_features + 15 * n_rows + self.rows.nnz) + 1e-6


class WeightChain:
    """A MALA chain whose whole state is in `arrays`. The first fifth of its steps tune it and are dropped.

    It starts about one standard deviation from the mode, and is whitened by the curvature there.
    """

    def __init__(self, regression: Regression, n_blocks: int, steps: int, stream: Stream) -> None:
        n_rows, n_features = regression.rows.shape
        self._regression, self._stream = regression, stream
        self._halves = steps // 5, (steps // 5 + steps) // 2
        self._steps_done = np.zeros(1, np.int64)
        self._trace = empty_trace(steps, 3)
        self._points = empty_points(n_rows, n_features, n_blocks)
        self._points.position[0] = np.random.default_rng(below(stream, 2**48)).normal(
            size=(n_features, n_blocks)
        )
        weights, squares = np.zeros((2, 2, n_features, n_blocks))
        log_chances, votes = np.zeros((2, n_rows, n_blocks))
        self._sums = Sums(np.zeros(2, np.int64), weights, squares, log_chances, votes, np.zeros(1, np.int64))
        self.arrays: Arrays = {
            "steps_done": self._steps_done,
            "loss_trace": self._trace,
            **{f"point_{name}": array for name, array in self._points._asdict().items()},
            **self._sums._asdict(),
        }

    def run(self, pacer: Pacer, memberships: Floats) -> bool:
        """Sample. False if asked to stop first."""
        regression, points, clock = self._regression, self._points, self._steps_done
        parts = [regression.members(memberships, part) for part in regression.parts.values()]

        def step(count: int) -> None:
            advance(target, points, self._sums, (clock[0], clock[0] + count), self._halves, self._stream)

        def losses() -> list[float]:
            return [mean_loss(members, points.log_chances[points.present[0]]) for members in parts]

        with threadpool_limits(1, "blas"):  # the rounding of a matrix product may depend on the threads
            mode, chances = _find_mode(regression.target(memberships, 1 / memberships.shape[1]))
            target = regression.target(memberships, (chances * (1 - chances)).mean(axis=1))
            if clock[0] == 0:
                points.position[0] += linalg.solve_triangular(target.whitening, mode)
            evaluate(target, points, points.present[0])
            return pacer.trace(step, clock, self._trace, losses, shown=False)

    def summarise(self) -> Arrays:
        """The `Sums`, the step size, and the trace: rows of step, training loss and test loss."""
        return {
            **self._sums._asdict(),
            "step_size": np.exp(self._points.log_step),
            "loss_trace": self._trace[self._trace[:, 0] <= (self._steps_done[0] or -1)],
        }


def empty_points(n_rows: int, n_features: int, n_blocks: int) -> Points:
    return Points(
        present=np.zeros(1, np.int64),
        log_step=np.full(1, -np.log(n_features * n_blocks) / 3),
        position=np.zeros((2, n_features, n_blocks)),
        gradient=np.zeros((2, n_features, n_blocks)),
        weights=np.zeros((2, n_features, n_blocks)),
        log_chances=np.zeros((2, n_rows, n_blocks)),
        energy=np.zeros(2),
        pull=np.zeros((n_features, n_blocks)),
        errors=np.zeros(n_blocks),
    )


def mean_loss(members: Floats, log_chances: Floats) -> float:
    """The cross-entropy for each vertex (20), or NaN if there are no vertices."""
    return float(-(members * log_chances).sum() / members.sum()) if members.any() else np.nan


def _row_codes(features: sparse.csc_array) -> Offsets:
    """A number for each row, the same for equal rows only. Each column splits the rows that it touches."""
    codes, fresh = np.zeros(features.shape[0], np.int64), 1
    for column in range(features.shape[1]):
        entries = slice(features.indptr[column], features.indptr[column + 1])
        rows = features.indices[entries]
        distinct, inverse = np.unique(codes[rows] + 1j * features.data[entries], return_inverse=True)
        codes[rows] = fresh + inverse
        fresh += len(distinct)
    return codes


def _find_mode(target: Target) -> tuple[Floats, Floats]:
    """The most probable weights, roughly, and the probabilities that they give each row."""
    n_rows, n_blocks = target.members.shape
    points = empty_points(n_rows, len(target.whitening), n_blocks)

    def energy(position: Floats) -> tuple[float, Floats]:
        points.position[0].flat = position
        evaluate(target, points, 0)
        return points.energy[0], points.gradient[0].flatten()

    start = points.position[0].flatten()
    energy(
        optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options={"maxfun": 200, "ftol": 1e-6}).x
    )
    return points.weights[0], np.exp(points.log_chances[0])
