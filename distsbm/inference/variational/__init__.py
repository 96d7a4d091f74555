"""Variational Bayes EM on the block state."""
