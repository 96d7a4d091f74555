"""The distributions that a cell's edges may follow: one module each, listed in `table.py`."""
