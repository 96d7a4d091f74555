"""Networks drawn from a model, with their true blocks."""
