"""The feature-first model's limits."""

from distsbm.errors import InputError

MAX_BLOCKS = 500
MAX_FEATURES = 5_000
MAX_MEMBERSHIPS = 100_000_000
"""Vertices times blocks."""
MAX_LENGTH = 10**9
"""Of a chain, in sweeps or in steps."""


def check_size(n_vertices: int, n_blocks: int) -> None:
    if n_blocks > MAX_BLOCKS or n_vertices * n_blocks > MAX_MEMBERSHIPS:
        raise InputError(
            f"{n_blocks:,} blocks of {n_vertices:,} vertices are above the feature-first model's limits: "
            f"{MAX_BLOCKS} blocks, and {MAX_MEMBERSHIPS:,} for vertices times blocks."
        )
