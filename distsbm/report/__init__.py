"""Reports and plots: what a result says, for people."""
