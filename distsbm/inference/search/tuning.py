"""The numbers that steer the default search, each with its reason."""

from dataclasses import dataclass

from distsbm.inference.variational.e_step import Precision
from distsbm.models.edges import EdgeModel

DEFAULT_SHAKES = 16


@dataclass(frozen=True)
class Moves:
    """The moves that a search may use. Only the ablation benchmark changes them."""

    split_starts: tuple[str, ...] = ("edges", "neighbours")
    merges: bool = True
    hubs: bool = True
    groups: bool = True
    sweeps: bool = True
    paired_splits: bool = True
    forced_splits: bool = True
    annealing: bool = True


# When to go on

NOTABLE_ROUND, NOTABLE_PERTURBATION, NOTABLE_POLISH = 3e-4, 2e-5, 1e-6
"""A step counts as progress if it adds this share to what the search has gained over a single block."""
HASTE_PER_EDGE, HASTY_DEGREE, MOST_HASTE = 1e-7, 20, 1e-2
"""Under a learnt prior a large network has so many blocks that some always gain, and a chain could go on
for hours. So there a step must add this further share for each edge, up to a limit: its `haste`. The
edges of a dense network add few blocks, so they count only up to a mean degree."""
HASTE_PER_VERTEX, DENSE_HASTE = 5e-7, 0.5
"""Under dense pair covariates a move costs in proportion to the vertices, so there they bring haste too.
This much of it holds for the last steps."""
REFINING_HASTE, POLISHING_HASTE = 0.03, 0.01
"""The last steps cost less, and nothing follows them, so only this much of the haste holds for them."""
HURRIED, HURRIED_BLOCKS = 3e-3, 100
"""With more haste and blocks than these, a few thorough perturbations gain more than many random ones."""
HURRIED_SHAKES = 0.25
"""Only this share of the perturbations is then allowed. The more blocks, the longer they go on gaining, so
without a limit a chain's time would grow much faster than the network."""
NOTABLE_PER_VERTEX = 0.004
"""A perturbation must also gain this much for each vertex."""
PATIENCE = 0.4
"""The share of the allowed perturbations that may fail in a row."""
VERTICES_PER_MISS, HASTE_PER_MISS = 10_000, 1.5e-3
"""In a large network a perturbation's gain sums over many places, and varies little: one miss says more."""
FEW_EDGES, MANY_BLOCKS = 10_000, 25
"""In a small one with many blocks it is a matter of luck, and cheap: each perturbation has two tries."""
GROWTH = 1.25
"""While a round multiplies the blocks by so much, the next would outdate any merges and group moves."""
PERTURBED_GROWTH = 1.05
"""A perturbation that splits only some of the blocks has found more structure if it multiplies them so."""


def haste(model: EdgeModel, n_edges: int, n_vertices: int, shakes: int) -> float:
    """A chain that is given more perturbations than usual has less."""
    share = model.learnt * HASTE_PER_EDGE * min(n_edges, HASTY_DEGREE * n_vertices)
    if model.pair_factors and model.pair_factors.design.dense:
        share = max(share, HASTE_PER_VERTEX * n_vertices)
    return min(share, MOST_HASTE) * (DEFAULT_SHAKES / max(shakes, DEFAULT_SHAKES)) ** 2


# Rounds

ROUGH = Precision(gap=4.5, change=1e-2)
"""Until the polish, faint shares cost time and decide nothing."""
STALE = 0.1
"""A block that would not split is tried again once this share of its weight has come or gone."""
NEW_PRIORS = 5.0
"""Priors that gain this much make every block worth another trial."""
LEARNING_BLOCKS = 3
"""With fewer blocks a learnt prior would collapse onto their cells, and bar every split."""
NARROW_PRIOR, SAMPLED_SPLITS = 10.0, 3
"""A prior of this shape says that the blocks are alike, so a few of them show whether it bars splits."""
MERGE_CANDIDATES = 3
"""The nearest block is not always the cheapest to merge with, but one of the nearest few nearly always is."""
HUB_SHARE = 1 / 50
"""A vertex with more of its block's weight has shaped that block's rates, so the E-step holds it there."""
HURRIED_HUB_SHARE = 1 / 300
"""Among many blocks a learnt prior is so sure of the empty cells that the E-step holds light vertices too."""
REVISITS = 3
"""A hurried round looks again at its hubs' close choices, so many times at most."""
FEW_IN_DOUBT, SAMPLED_BLOCKS, FEW_MOVES = 0.05, 0.03, 1e-3
"""Where so few vertices are soft, groups are tried in a sample of the blocks, and in all if some move."""
TRIAL_SECONDS, START_SECONDS_PER_EDGE, TRIAL_BATCHES = 2e-5, 2e-8, 64
"""What a trial costs, and in how many batches a round's trials are offered to idle workers."""

# Perturbations

PERTURBED_SHARE = (0.2, 0.7)
"""The share of the blocks whose splits are forced is drawn from this range."""
SLACK_PER_CELL = (0.5, 3.5)
"""Under the fixed prior, a split that explains nothing costs about 4 for each pair of blocks that it adds."""
HOTTEST_BINARY, HOTTEST_COUNTS, TEMPERATURES = 6.0, 24.0, 6
"""No one temperature suits all networks, so each annealing draws its own, up to these."""
FROZEN = 0.02
"""Cooling ends once a pass moves less than this share of the hubs."""
PRUNINGS = 3
"""After forced splits, merges and moves take so many turns."""
AGEING = 0.04
"""Each perturbation makes every block this much staler, so that even an untouched one is tried in time."""

# Pair covariates

FIRST_REGRESSION, ROUGH_REGRESSION, LAST_REGRESSION, ROUGH_STEPS = 1e-2, 1e-3, 5e-6, 4
"""A step of the regression visits every pair. It must be likely to gain so much an edge."""
NOTABLE_CHANGE = 0.04
"""Within a phase, the regression waits until the blocks add this share to what the search has gained."""
PRICED_CELLS = 2**18
"""A block is priced for a merge with about this over K^2 others, so with all while there are under 80."""
REGROWN_BLOCKS, REGROWTHS, KEPT_FOR_A_BLOCK, GROWTH_STEPS = 16, 3, 8, 10
"""Few blocks may each span the map, and are grown again from so many places. Such a start keeps a few
vertices for each block, and then takes a tenth more at a time."""
BORROWING_BLOCKS, BORROWED_SUMS, PERTURBED_VERTICES = 7, 2**24, 2000
"""A search that grows past so many blocks borrows those of a search without its dense covariates, up to
so many vertices times blocks. With more vertices than the last, that one's perturbations must do."""
