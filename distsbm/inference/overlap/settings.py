"""The choices and limits of the overlapping model. `--help` reads them without loading a kernel."""

METHODS = ("bayes", "em")
STARTS = ("search", "communities")

DEFAULT_MAX_BLOCKS = 8
MAX_BLOCKS = 30
MAX_VERTICES = 10_000
