"""The sampler's choices and limits."""

MODELS = ("auto", "bernoulli", "poisson")
MOVES = ("MK", "GS", "M3", "AE", "SM")
MAX_VERTICES = 1_000_000
MAX_BLOCKS = 2_000
MAX_ITERATIONS = 10**12
DEFAULT_MAX_BLOCKS = 500
STARTS = ("auto", "fit", "random")
RANDOM_START_VERTICES = 100
"""Up to this size `auto` starts at random. Larger sparse networks hold such a chain in too few blocks."""
