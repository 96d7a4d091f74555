"""Levels of groups above a fit's blocks, found from its occupied cells alone."""
