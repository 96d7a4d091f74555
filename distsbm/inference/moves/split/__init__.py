"""Splits: cut a block out, bisect it spectrally, and refine that by variational Bayes."""
