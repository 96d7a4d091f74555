"""Forecasts in the mean over several chains."""

from collections.abc import Iterable

import numpy as np

from distsbm.models.families.family import Forecast


def mixture(forecasts: Iterable[Forecast]) -> Forecast:
    """Each is as likely as the others. Only two are held at a time."""
    waiting = iter(forecasts)
    total, count = next(waiting), 1
    for forecast in waiting:
        pairs = zip(Forecast._fields, total, forecast, strict=True)
        total = Forecast(
            *(np.logaddexp(one, two) if name.startswith("ln_") else one + two for name, one, two in pairs)
        )
        count += 1
    sums = total._asdict().items()
    return Forecast(
        *(each - np.log(count) if name.startswith("ln_") else each / count for name, each in sums)
    )
