"""The sampler's choices and limits."""

MODELS = ("auto", "bernoulli", "poisson")
MOVES = ("MK", "GS", "M3", "AE", "SM")
MAX_VERTICES = 1_000_000
MAX_BLOCKS = 2_000
MAX_ITERATIONS = 10**12
DEFAULT_MAX_BLOCKS = 200
