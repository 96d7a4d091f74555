"""Blockloading: a divisive search for blocks, on a variational Bayes kernel."""
