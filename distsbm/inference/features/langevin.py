"""The Metropolis-adjusted Langevin algorithm (MALA) for softmax weights: Tray and Kontoyiannis, 4.2.

Vertices with the same features share a row, so the cost of a step follows the number of distinct rows.
"""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import inner_kernel, kernel
from distsbm._jit.randomness import Stream, normal, uniform
from distsbm.adjacency import Floats, Indices, Offsets

BEST_ACCEPTANCE = 0.574


class Target(NamedTuple):
    """The posterior of the weights W (features x blocks), exp(-U).

    `start`, `feature` and `value` hold the rows of features in CSR form. `members[row, block]` sums the
    memberships of that row's training vertices. The sampler moves z, with W = `whitening` z: a matrix
    chosen to make the posterior about equally wide in every direction.
    """

    start: Offsets
    feature: Indices
    value: Floats
    members: Floats
    whitening: Floats
    prior_precision: float


class Points(NamedTuple):
    """The present point, at index `present[0]` of each array, and the proposal, at the other.

    `gradient` is that of U in z. `log_chances` is rows x blocks. `pull` and `errors` are working space.
    """

    present: Offsets
    log_step: Floats
    position: Floats
    gradient: Floats
    weights: Floats
    log_chances: Floats
    energy: Floats
    pull: Floats
    errors: Floats


class Sums(NamedTuple):
    """Totals over the steps after burn-in. The first three are kept for each half of those steps.

    `weights` and `squares` are of W less its mean over the blocks, which the data do not touch.
    `votes[row, block]` counts the steps in which that block was the row's most probable.
    """

    steps: Offsets
    weights: Floats
    squares: Floats
    log_chances: Floats
    votes: Floats
    accepted: Offsets


@kernel
def evaluate(target: Target, points: Points, slot: int) -> None:
    """Compute everything about a point from its position: U is equation 12, its gradient 25."""
    weights, pull, energy = points.weights[slot], points.pull, 0.0
    np.dot(target.whitening, points.position[slot], weights)
    for feature in range(weights.shape[0]):
        for block in range(weights.shape[1]):
            pull[feature, block] = target.prior_precision * weights[feature, block]
            energy += pull[feature, block] * weights[feature, block] / 2
    points.energy[slot] = energy + _add_rows(target, weights, points.log_chances[slot], pull, points.errors)
    np.dot(target.whitening.T, pull, points.gradient[slot])


@inner_kernel
def _add_rows(target: Target, weights: Floats, log_chances: Floats, pull: Floats, errors: Floats) -> float:
    """Fill `log_chances`, add the gradient of the total cross-entropy to `pull`, and return that total."""
    n_blocks, loss = len(errors), 0.0
    for row in range(len(log_chances)):
        logits, members = log_chances[row], target.members[row]
        for block in range(n_blocks):
            logits[block] = 0.0
        for entry in range(target.start[row], target.start[row + 1]):
            feature, value = target.feature[entry], target.value[entry]
            for block in range(n_blocks):
                logits[block] += value * weights[feature, block]
        top, total, count = logits[0], 0.0, 0.0
        for block in range(n_blocks):
            top = max(top, logits[block])
        for block in range(n_blocks):
            errors[block] = math.exp(logits[block] - top)
            total += errors[block]
            count += members[block]
        normaliser = top + math.log(total)
        for block in range(n_blocks):
            logits[block] -= normaliser
            loss -= members[block] * logits[block]
            errors[block] = count * errors[block] / total - members[block]
        for entry in range(target.start[row], target.start[row + 1] if count else 0):
            feature, value = target.feature[entry], target.value[entry]
            for block in range(n_blocks):
                pull[feature, block] += value * errors[block]
    return loss


@kernel
def advance(
    target: Target, points: Points, sums: Sums, span: tuple[int, int], halves: tuple[int, int], stream: Stream
) -> None:
    """Take the steps in the range `span`. Until `halves[0]` they tune the step size; after it they count."""
    position, gradient = points.position, points.gradient
    _, n_features, n_blocks = position.shape
    for step in range(span[0], span[1]):
        old, size = points.present[0], math.exp(points.log_step[0])
        new, spread, log_ratio = 1 - old, math.sqrt(2 * size), 0.0
        for feature in range(n_features):
            for block in range(n_blocks):
                noise = normal(stream)
                drift = size * gradient[old, feature, block]
                position[new, feature, block] = position[old, feature, block] - drift + spread * noise
                log_ratio += noise * noise / 2
        evaluate(target, points, new)
        for feature in range(n_features):
            for block in range(n_blocks):
                drift = size * gradient[new, feature, block]
                back = position[old, feature, block] - position[new, feature, block] + drift
                log_ratio -= back * back / (4 * size)
        chance = math.exp(min(log_ratio + points.energy[old] - points.energy[new], 0.0))
        accepted = uniform(stream) < chance
        points.present[0] = new if accepted else old
        if step < halves[0]:
            points.log_step[0] += (chance - BEST_ACCEPTANCE) / (step + 1.0) ** 0.6
        else:
            sums.accepted[0] += accepted
            _add_point(points, sums, int(step >= halves[1]))


@inner_kernel
def _add_point(points: Points, sums: Sums, half: int) -> None:
    weights, log_chances = points.weights[points.present[0]], points.log_chances[points.present[0]]
    n_features, n_blocks = weights.shape
    sums.steps[half] += 1
    for feature in range(n_features):
        common = 0.0
        for block in range(n_blocks):
            common += weights[feature, block] / n_blocks
        for block in range(n_blocks):
            sums.weights[half, feature, block] += weights[feature, block] - common
            sums.squares[half, feature, block] += (weights[feature, block] - common) ** 2
    for row in range(len(log_chances)):
        best = 0
        for block in range(n_blocks):
            sums.log_chances[row, block] += log_chances[row, block]
            best = block if log_chances[row, block] > log_chances[row, best] else best
        sums.votes[row, best] += 1
