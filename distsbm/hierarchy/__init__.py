"""Levels of groups above a fit's blocks, found from the K x K statistics alone."""
