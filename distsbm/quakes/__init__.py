"""Earthquake catalogues to networks."""
