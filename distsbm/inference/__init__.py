"""Every way of finding blocks."""
