"""The default length of a sampler's run."""


def round_length(length: float, least: int, most: int) -> int:
    """A default length of run: within bounds, and rounded to one significant figure."""
    return int(float(f"{min(max(length, least), most):.0e}"))
