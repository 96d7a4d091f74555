"""The moves of the search: splits, merges, and collapsed moves of vertices and groups."""
