"""What the Markov chain methods share: pacing, label unswitching and convergence diagnostics."""
