"""Whether skewed and heavy-tailed weights make blocks or hide them, under `--prior learnt`.

python -m benchmarks.skewed_weights             102 networks a case, about 5 minutes
python -m benchmarks.skewed_weights --quick     18 networks a case

Networks have 90 to 210 vertices, a density of 0.3, and in turn each direction and each model of presence.
"""

from collections import Counter

from benchmarks.harness import agreement, fit, main
from tests.kinds.cases import SKEWED, planted, skewed


def fits(draw, count):
    for seed in range(count):
        matrix, truth = planted(draw, 90 + 30 * (seed % 5), 3, 0.3, directed=seed % 4 == 3, seed=seed)
        yield fit(matrix, prior="learnt", model=("auto", "degree-corrected")[seed % 2], chains=2), truth


def tally(draws, count, right):
    total = 0
    for name, draw in draws.items():
        found = list(fits(draw, count))
        total += (good := sum(right(*each) for each in found))
        yield f"{name}: {good} of {count}; {dict(Counter(each.summary['weight_model'] for each, _ in found))}"
    yield f"in all: {total} of {count * len(draws)}"


def has_planted_blocks(result, truth):
    return result.n_blocks == 3 and agreement(result.labels, truth) > 0.9


def one_block(quick):
    draws = {name: skewed(name, 0) for name in SKEWED}
    yield from tally(draws, 3 if quick else 17, lambda result, _: result.n_blocks == 1)


def three_blocks(quick):
    """Inside blocks, the normal scores of the weights are higher by 1.5."""
    yield from tally({name: skewed(name, 1.5) for name in SKEWED}, 3 if quick else 17, has_planted_blocks)


def families_kept(quick):
    for shift in 0, 1.5:
        for name in "normal", "lognormal":

            def draw(random, inside, name=name, shift=shift):
                return getattr(random, name)(shift * inside)

            found = Counter(each.summary["weight_model"] for each, _ in fits(draw, 3 if quick else 10))
            yield f"{name}, higher by {shift} inside blocks: {dict(found)}"


if __name__ == "__main__":
    main(__doc__, [one_block, three_blocks, families_kept])
